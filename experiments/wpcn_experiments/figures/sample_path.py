"""The first source's queue and battery over time, from an empty network."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wpcn_baselines import EECW
from wpcn_experiments.evaluation.batches import play_batch
from wpcn_experiments.evaluation.steadiness import trends
from wpcn_experiments.figures.claims import Claim, Row, about, judge
from wpcn_experiments.figures.drawing import GUIDE
from wpcn_experiments.figures.setting import Point, Setting
from wpcn_experiments.jobs.job import Job
from wpcn_experiments.reports.style import PALETTE, new_figure
from wpcn_gym import Scenario

SAMPLES = 2000
MB_PER_BIT, MJ_PER_J = 1 / 8e6, 1e3


def points(setting: Setting) -> list[Point]:
    arguments = {
        "scenario": setting.low_loss.model_dump(),
        "v": setting.low_loss_v,
        "stride": setting.pick(200, 80),
        "seed": setting.seed,
    }
    return [Point({}, (Job("the sample path", follow_source, arguments),))]


def follow_source(scenario: dict[str, Any], v: float, stride: int, seed: int) -> Row:
    """The job: the levels after every `stride` slots. `steady` speaks of the second half."""
    policy = EECW(Scenario(**scenario), v)
    node, run = policy.net.traffic.source[0], policy.rollouts([seed], [{}])
    batches = [play_batch(run, stride) for _ in range(SAMPLES)]
    return {
        "v": v,
        "steady": not trends(policy.net, policy.base_prices, batches[SAMPLES // 2 :]),
        "attraction_queue_bits": policy.attraction_point["queues_bits"][node, 0],
        "attraction_battery_j": policy.attraction_point["batteries_j"][node],
        "rows": [
            {
                "slot": (i + 1) * stride,
                "queue_bits": batch.queues_bits[1][0, node, 0],
                "battery_j": batch.batteries_j[1][0, node],
            }
            for i, batch in enumerate(batches)
        ],
    }


def draw(rows: list[Row], setting: Setting) -> Figure:
    figure, panels = new_figure(9.0, 3.4, ncols=2)
    node, slots = setting.base.streams[0][0], [row["slot"] / 1e3 for row in rows]
    levels = ("queue_bits", MB_PER_BIT, "Queue (MB)"), ("battery_j", MJ_PER_J, "Battery (mJ)")
    label = f"node {node}" + ("" if rows[0]["steady"] else ", not steady")
    for axes, colour, (key, scale, name) in zip(panels, PALETTE, levels, strict=False):
        axes.plot(slots, [row[key] * scale for row in rows], color=colour, lw=0.8, label=label)
        point = rows[0][f"attraction_{key}"] * scale
        axes.plot([0, slots[-1]], [point, point], color="grey", label="Theorem 2's point", **GUIDE)
        axes.set(xlabel="Time (thousands of slots)", ylabel=name)
        axes.legend(loc="lower right", fontsize="small")
    return figure


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    return [
        *_level_claims(
            rows, "queue", [row["queue_bits"] * MB_PER_BIT for row in rows], "MB", 2.5, 0.1
        ),
        *_level_claims(rows, "battery", [row["battery_j"] * MJ_PER_J for row in rows], "mJ", 17, 2),
    ]


def _level_claims(
    rows: list[Row], name: str, levels: list[float], unit: str, ceiling: float, swing: float
) -> list[Claim]:
    settled = np.array(levels[len(levels) // 2 :])
    return [
        judge(
            f"The {name} settles, and stays under {ceiling:g} {unit}",
            f"it settles at {settled.mean():.3g} {unit} and peaks at {max(levels):.3g}",
            max(levels) < ceiling,
            rows,
        ),
        judge(
            f"The settled {name} moves by about {swing:g} {unit}",
            f"it moves by {np.ptp(settled):.2g} {unit}",
            about(np.ptp(settled), swing),
            rows,
        ),
    ]
