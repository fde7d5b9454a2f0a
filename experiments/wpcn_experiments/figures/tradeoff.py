"""Power against backlog as V grows, at two arrival rates and two array sizes."""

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
from wpcn_experiments.figures.setting import Point, Setting, mean_rate_kbps
from wpcn_experiments.reports.style import PALETTE, new_figure
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import v_floor


def points(setting: Setting) -> list[Point]:
    """Each curve's V are multiples of its own floor, which grows with the antennas."""
    found = []
    for load, size in product((0.5, 1.5), (1, 2)):
        scenario = setting.loaded(load, antennas=size * setting.base.antennas)
        place = {"rate_kbps": mean_rate_kbps(scenario), "antennas": scenario.antennas}
        floor = v_floor(build_network(scenario))
        for multiple in setting.pick((1.25, 1.6, 2.2, 3.5, 6, 12), (1.6, 6)):
            # Light traffic leaves in rare bursts, so a short run cannot place its delivered
            # fraction within the 1% that steady state allows.
            run = setting.run(scenario, multiple * floor, patience=3, length=5)
            found.append(Point(place, (run, setting.bound(scenario))))
    return found


def draw(rows: list[Row], setting: Setting) -> Figure:
    figure, axes = new_figure()
    for index, ((rate, antennas), curve) in enumerate(_curves(rows).items()):
        backlog = [row["backlog_bits"] / 1e6 for row in curve]
        draw_series(axes, backlog, curve, "power_w", index, f"{rate:g} kbit/s, {antennas} antennas")
        axes.axhline(curve[0]["min_power_w"], color=PALETTE[index], **GUIDE)
    axes.set(xlabel="Mean backlog (Mbit)", ylabel=POWER_LABEL, ylim=(0, None))
    add_legend(axes, rows, "least possible power")
    return figure


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    curves = list(_curves(rows).values())
    firsts, lasts = [curve[0] for curve in curves], [curve[-1] for curve in curves]
    falls = [1 - ratio(curve[-1]["power_w"], curve[0]["power_w"]) for curve in curves]
    trades = all(
        never_rises(curve, "power_w") and rises(row["backlog_bits"] for row in curve)
        for curve in curves
    )
    gaps = [ratio(row["power_w"], row["min_power_w"]) - 1 for row in lasts]
    pairs = list(zip(lasts[::2], lasts[1::2], strict=True))
    saved_w = [few["power_w"] - many["power_w"] for few, many in pairs]
    shares = [1 - ratio(many["power_w"], few["power_w"]) for few, many in pairs]
    return [
        judge(
            "Power falls as the backlog grows",
            f"from the least V to the largest, the curves fall by {listed(falls, '.0%')}",
            trades and all(fall > 0 for fall in falls),
            firsts + lasts,
        ),
        judge(
            "At a large V the power is close to the optimum",
            f"the curves end {listed(gaps, '+.1%')} from the bound",
            all(abs(gap) <= CLOSE for gap in gaps),
            lasts,
        ),
        judge(
            "Antennas matter more at the higher rate",
            f"doubling them saves {saved_w[0]:.2f} W ({shares[0]:.0%}) at the lower rate "
            f"and {saved_w[1]:.2f} W ({shares[1]:.0%}) at the higher",
            rises(saved_w),
            lasts,
        ),
    ]


def _curves(rows: list[Row]) -> dict[tuple[float, ...], list[Row]]:
    return groups(rows, "rate_kbps", "antennas")
