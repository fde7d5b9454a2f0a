"""Power against the length of the codewords, with all distances stretched."""

from itertools import product

from matplotlib.figure import Figure

from wpcn_experiments.figures.claims import (
    CLOSE,
    Claim,
    Row,
    groups,
    judge,
    listed,
    never_rises,
    ratio,
    rises,
)
from wpcn_experiments.figures.drawing import GUIDE, POWER_LABEL, add_legend, draw_series
from wpcn_experiments.figures.setting import Point, Setting
from wpcn_experiments.reports.style import PALETTE, new_figure


def points(setting: Setting) -> list[Point]:
    """These runs settle the slowest, with the most bits queued and the fewest arriving."""
    stretches = setting.pick((1, 1.1, 1.2), (1, 1.2))
    lengths = setting.pick((200, 1000, 10_000, 100_000), (200, 100_000))
    found = []
    for stretch, length in product(stretches, lengths):
        scale = stretch * setting.base.distance_scale
        scenario = setting.loaded(0.5, distance_scale=scale, blocklength=length)
        jobs = setting.run(scenario, setting.large_v, patience=4), setting.bound(scenario)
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
    curves = list(groups(rows, "distance_scale").values())
    shortest, longest = [curve[0] for curve in curves], [curve[-1] for curve in curves]
    extra_w = [curve[0]["power_w"] - curve[-1]["power_w"] for curve in curves]
    shares = [ratio(curve[0]["power_w"], curve[-1]["power_w"]) - 1 for curve in curves]
    nearest_first = "from the nearest layout to the farthest"
    return [
        judge(
            "Short codewords cost energy",
            f"the shortest need {listed(shares, '.0%')} more than the longest, {nearest_first}",
            all(never_rises(curve, "power_w") for curve in curves)
            and all(share > CLOSE for share in shares),
            shortest + longest,
        ),
        judge(
            "They cost more at a distance",
            f"they add {listed(extra_w, '.2f')} W",
            rises(extra_w),
            shortest + longest,
        ),
        judge(
            "Distance costs energy",
            f"{listed((row['power_w'] for row in longest), '.2f')} W with the longest codewords",
            rises(row["power_w"] for row in longest),
            longest,
        ),
    ]
