"""Each stream's throughput on each link, and its backlog at each node."""

from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.special import stdtrit

from wpcn_baselines import EECW
from wpcn_experiments.evaluation.lengths import BATCHES
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.figures.claims import (
    Claim,
    Row,
    about,
    groups,
    judge,
    listed,
    ratio,
    rises,
    select,
)
from wpcn_experiments.figures.setting import Point, Setting
from wpcn_experiments.jobs.job import Job
from wpcn_experiments.reports.style import PALETTE, new_figure
from wpcn_gym import Scenario, load_scenario
from wpcn_gym.network.gains import positions_m
from wpcn_gym.physics.types import Array

CARRYING = 0.01  # of the stream's busiest link
DRAWN_STREAMS = 4


def points(setting: Setting) -> list[Point]:
    arguments = setting.run_arguments(setting.loaded(2), setting.large_v, patience=2)
    return [Point({}, (Job("the flows", measure_flows, arguments),))]


def measure_flows(scenario: dict[str, Any], v: float, seed: int, **options: Any) -> Row:
    """The job: an evaluation, then the same slots again to count each link's bits."""
    built = Scenario(**scenario)
    policy = EECW(built, v)
    evaluation = evaluate(policy, seed=seed, **options)
    run, size = policy.rollout(seed), evaluation.slots // BATCHES
    run.advance(evaluation.warmup_slots)
    rates, queues = [], []
    for _ in range(BATCHES):
        run.advance(size)
        rates.append(run.sent_bits / (size * built.slot_s))
        queues.append(run.queues_bits)
    rows = _link_rows(built, np.array(rates), np.mean(queues, axis=0))
    return {"v": v, "steady": evaluation.steady, "rows": rows}


def _link_rows(scenario: Scenario, rates_bps: Array, queues_bits: Array) -> list[Row]:
    """One row for each stream and link, from the batches' rates [batches, L, S]."""
    mean = rates_bps.mean(axis=0)
    half = stdtrit(BATCHES - 1, 0.975) * rates_bps.std(axis=0, ddof=1) / np.sqrt(BATCHES)
    starts, ends = np.array(scenario.links).T - 1
    backwards = csr_matrix((np.ones(len(ends)), (ends, starts)), (len(scenario.nodes),) * 2)
    hops = shortest_path(backwards, indices=[sink - 1 for _, sink in scenario.streams])
    return [
        {
            "stream": s + 1,
            "tx": tx,
            "rx": rx,
            "throughput_bps": mean[link, s],
            "throughput_bps_low": max(mean[link, s] - half[link, s], 0.0),
            "throughput_bps_high": mean[link, s] + half[link, s],
            "tx_backlog_bits": queues_bits[tx - 1, s],
            "tx_hops_to_sink": hops[s, tx - 1],
        }
        for s in range(len(scenario.streams))
        for link, (tx, rx) in enumerate(scenario.links)
    ]


def draw(rows: list[Row], setting: Setting) -> Figure:
    streams = list(groups(rows, "stream").values())[:DRAWN_STREAMS]
    figure, panels = new_figure(4.8 * len(streams), 4.4, ncols=len(streams), squeeze=False)
    most_bits = max(1.0, *(row["tx_backlog_bits"] for row in rows))
    for index, (axes, links) in enumerate(zip(panels[0], streams, strict=True)):
        _draw_links(axes, setting.base, links, PALETTE[index])
        _draw_nodes(axes, setting.base, links, most_bits)
        source, sink = setting.base.streams[index]
        axes.set(title=f"Stream {index + 1}: node {source} to node {sink}", aspect="equal")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.margins(0.1)
        axes.grid(False)
    warning = "" if rows[0]["steady"] else " The run is not steady."
    figure.supxlabel(
        "Links: throughput in kbit/s, with 95% intervals. "
        f"Discs: backlog by area, up to {most_bits / 1e6:.3g} Mbit.{warning}",
        fontsize="small",
    )
    return figure


def _draw_links(axes: Axes, scenario: Scenario, links: list[Row], colour: str) -> None:
    nodes = positions_m(scenario)[0][:, :2]
    for row in links:
        axes.plot(*nodes[[row["tx"] - 1, row["rx"] - 1]].T, color="0.88", linewidth=0.8, zorder=0)
    most_bps = max(row["throughput_bps"] for row in links)
    for row in _carrying(links):
        start, end, rate = nodes[row["tx"] - 1], nodes[row["rx"] - 1], row["throughput_bps"]
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 8, "shrinkB": 11}
        axes.annotate("", end, start, arrowprops=arrow | {"linewidth": 0.6 + 3 * rate / most_bps})
        axes.annotate(
            f"{rate / 1e3:.2f}\n±{(row['throughput_bps_high'] - rate) / 1e3:.2f}",
            0.55 * start + 0.45 * end,
            ha="center",
            va="center",
            fontsize=7,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
        )


def _draw_nodes(axes: Axes, scenario: Scenario, links: list[Row], most_bits: float) -> None:
    nodes, access_points = (points[:, :2] for points in positions_m(scenario))
    for (node,), (row, *_) in groups(links, "tx").items():
        area = 900 * row["tx_backlog_bits"] / most_bits
        x, y = nodes[node - 1]
        axes.scatter(x, y, s=area, c="0.8", linewidths=0)
    for n, position in enumerate(nodes):
        axes.annotate(str(n + 1), position, ha="center", va="center", fontweight="bold")
    axes.scatter(*access_points.T, marker="^", color="black", label="E-AP")
    axes.legend(loc="upper left", fontsize="small")


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    """The two claims about routes are made only on the paper's own links and streams."""
    paper, base = load_scenario("paper"), setting.base
    routed = (base.links, base.streams) == (paper.links, paper.streams)
    return [*(_route_claims(rows) if routed else []), _backlog_claim(rows)]


def _route_claims(rows: list[Row]) -> list[Claim]:
    def kbps(stream: int, tx: int, rx: int) -> float:
        return select(rows, stream=stream, tx=tx, rx=rx)[0]["throughput_bps"] / 1e3

    relayed, direct = min(kbps(1, 1, 3), kbps(1, 3, 4)), kbps(1, 1, 4)
    lower, upper = kbps(2, 7, 8), kbps(2, 3, 4)
    return [
        judge(
            "Stream 1 reaches node 4 through node 3, not directly",
            f"{relayed:.2f} kbit/s through node 3, {direct:.2f} directly",
            relayed > direct,
            rows,
        ),
        judge(
            "Stream 2 sends about 4.5 times more by nodes 7, 8 than by nodes 3, 4, 5",
            f"{lower:.2f} kbit/s against {upper:.2f}, a ratio of {ratio(lower, upper):.1f}",
            about(ratio(lower, upper), 4.5),
            rows,
        ),
    ]


def _backlog_claim(rows: list[Row]) -> Claim:
    means = [_backlog_by_hops(links) for links in groups(rows, "stream").values()]
    return judge(
        "The backlog grows with the hops to the sink",
        "mean Mbit at the nodes that carry a stream, nearest first: "
        + "; ".join(f"{listed(each, '.3g')} (stream {s + 1})" for s, each in enumerate(means)),
        all(map(rises, means)),
        rows,
    )


def _backlog_by_hops(links: list[Row]) -> list[float]:
    carriers = [same[0] for same in groups(_carrying(links), "tx").values()]
    return [
        fmean(row["tx_backlog_bits"] / 1e6 for row in same)
        for _, same in sorted(groups(carriers, "tx_hops_to_sink").items())
    ]


def _carrying(links: list[Row]) -> list[Row]:
    least_bps = CARRYING * max(row["throughput_bps"] for row in links)
    return [row for row in links if row["throughput_bps"] > least_bps]
