"""The share of bits that modified EECW drops, against the sizes of buffers and batteries."""

from itertools import pairwise, product

from matplotlib.figure import Figure

from wpcn_experiments.evaluation.steadiness import TOLERANCE
from wpcn_experiments.figures.claims import (
    NO_DROPS,
    Claim,
    Row,
    groups,
    judge,
    listed,
    never_rises,
    select,
)
from wpcn_experiments.figures.drawing import add_legend, draw_series
from wpcn_experiments.figures.setting import Point, Setting, steady_state
from wpcn_experiments.jobs.job import Job
from wpcn_experiments.reports.style import new_figure

ENOUGH = {"buffer_kb": 200, "battery_mj": 0.8}  # says the paper


def points(setting: Setting) -> list[Point]:
    """The warm-up is fixed, since the real levels do not show whether the counters still move."""
    batteries_mj = setting.pick((0.4, 0.8, 1.2), (0.4, 0.8))
    buffers_kb = setting.pick((25, 50, 75, 100, 150, 200, 300, 500), (25, 200))
    warmup, found = {"warmup": setting.pick(100_000, 30_000)}, []
    for battery_mj, buffer_kb in product(batteries_mj, buffers_kb):
        sizes = {"buffer_bits": 8e3 * buffer_kb, "battery_j": battery_mj / 1e3}
        scenario = setting.low_loss.replace(outage="drop", **sizes)
        arguments = setting.run_arguments(scenario, setting.low_loss_v) | warmup
        place = {"battery_mj": battery_mj, "buffer_kb": buffer_kb}
        found.append(Point(place, (Job("modified EECW", steady_state, arguments),)))
    return found


def draw(rows: list[Row], setting: Setting) -> Figure:
    figure, axes = new_figure()
    for index, ((battery_mj,), curve) in enumerate(groups(rows, "battery_mj").items()):
        sizes = [row["buffer_kb"] for row in curve]
        draw_series(axes, sizes, curve, "dropped_fraction", index, f"{battery_mj:g} mJ", 100)
    axes.set_yscale("symlog", linthresh=100 * NO_DROPS)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Buffer size (kB)", ylabel="Bits dropped (%)", ylim=(-0.01, None))
    add_legend(axes, rows, hollow="not steady, or delivers under 99%")
    return figure


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    """A run that drops bits is never called steady, so here it need only account for them all."""
    rows = [
        row | {"steady": abs(row["delivered_fraction"] + row["dropped_fraction"] - 1) <= TOLERANCE}
        for row in rows
    ]
    dropped = select(rows, **ENOUGH)[0]["dropped_fraction"]
    return [
        _falls_claim(rows, "buffer", "battery_mj"),
        _falls_claim(rows, "battery", "buffer_kb"),
        judge(
            "Almost nothing is dropped at 200 kB and 0.8 mJ",
            f"{dropped:.3%} is dropped",
            dropped < NO_DROPS,
            select(rows, **ENOUGH),
        ),
    ]


def _falls_claim(rows: list[Row], name: str, fixed: str) -> Claim:
    curves = list(groups(rows, fixed).values())
    drops = [[row["dropped_fraction"] for row in curve] for curve in curves]
    rise = max(after - before for each in drops for before, after in pairwise(each))
    return judge(
        f"Drops fall as the {name} grows",
        f"{listed(drops[-1], '.2%')} with the other store at its largest; "
        f"the largest rise on any curve is {max(rise, 0):.2%}",
        all(never_rises(curve, "dropped_fraction") for curve in curves)
        and any(each[-1] < each[0] for each in drops),
        rows,
    )
