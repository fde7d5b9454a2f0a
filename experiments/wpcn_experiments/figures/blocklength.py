"""Power against the length of the codewords, with all distances stretched."""

from itertools import product
from math import isnan

from matplotlib.figure import Figure

from wpcn_experiments.figures.claims import (
    CLOSE,
    Claim,
    Row,
    groups,
    judge,
    listed,
    ratio,
    rises,
)
from wpcn_experiments.figures.drawing import GUIDE, POWER_LABEL, add_legend, draw_series
from wpcn_experiments.figures.setting import LONGEST, Point, Setting
from wpcn_experiments.reports.style import PALETTE, new_figure


def points(setting: Setting) -> list[Point]:
    """These runs settle the slowest, with the most bits queued and the fewest arriving."""
    stretches = setting.pick((1, 1.1, 1.2), (1, 1.2))
    lengths = setting.pick((200, 1000, 100_000), (200, 100_000))
    found = []
    for stretch, length in product(stretches, lengths):
        scale = stretch * setting.base.distance_scale
        scenario = setting.loaded(0.5, distance_scale=scale, blocklength=length)
        run = setting.run(scenario, setting.large_v, patience=15, max_slots=LONGEST)
        jobs = run, setting.bound(scenario)
        found.append(Point({"distance_scale": scale, "blocklength": length}, jobs))
    return found


def draw(rows: list[Row], setting: Setting) -> Figure:
    figure, axes = new_figure()
    for index, ((scale,), curve) in enumerate(groups(rows, "distance_scale").items()):
        lengths = [row["blocklength"] for row in curve]
        draw_series(axes, lengths, curve, "power_w", index, f"distances × {scale:g}")
        axes.plot(lengths, [row["min_power_w"] for row in curve], color=PALETTE[index], **GUIDE)
    axes.set(xscale="log", xlabel="Codeword length (symbols)", ylabel=POWER_LABEL, ylim=(0, None))
    add_legend(axes, rows, "least possible power")
    return figure


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    """The paper takes V so large that EECW is at the optimum, so these rest on the bound."""
    curves = [
        [row["min_power_w"] for row in curve] for curve in groups(rows, "distance_scale").values()
    ]
    extra_w = [curve[0] - curve[-1] for curve in curves]
    shares = [ratio(curve[0], curve[-1]) - 1 for curve in curves]
    longest_w = [curve[-1] for curve in curves]
    carried = [{"steady": not isnan(row["min_power_w"])} for row in rows]
    return [
        judge(
            "Short codewords cost energy",
            f"at the optimum the shortest need {listed(shares, '.0%')} more than the longest, "
            "from the nearest layout to the farthest",
            all(rises(reversed(curve)) for curve in curves) and min(shares) > CLOSE,
            carried,
        ),
        judge(
            "They cost more at a distance",
            f"they add {listed(extra_w, '.2f')} W to the optimum",
            rises(extra_w),
            carried,
        ),
        judge(
            "Distance costs energy",
            f"the optimum is {listed(longest_w, '.2f')} W with the longest codewords",
            rises(longest_w),
            carried,
        ),
    ]
