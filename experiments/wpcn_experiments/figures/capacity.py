"""Backlog against the arrival rate, at three peak powers of the E-AP."""

from matplotlib.figure import Figure

from wpcn_experiments.evaluation.steadiness import LEAST_DELIVERED
from wpcn_experiments.figures.claims import CLOSE, Claim, Row, groups, judge, listed, select
from wpcn_experiments.figures.drawing import GUIDE, add_legend, draw_series
from wpcn_experiments.figures.setting import Point, Setting, mean_rate_kbps
from wpcn_experiments.reports.style import PALETTE, new_figure


def points(setting: Setting) -> list[Point]:
    found = []
    for share in setting.pick((0.75, 1, 1.25), (1,)):
        power = {"ap_power_w": share * setting.base.ap_power_w}
        bound = setting.bound(setting.loaded(1, **power), exact=None)
        for multiple in setting.pick((1, 1.75, 2.25, 3, 3.75), (2, 3)):
            scenario = setting.loaded(multiple, **power)
            place = power | {"rate_kbps": mean_rate_kbps(scenario)}
            found.append(Point(place, (setting.run(scenario, setting.large_v), bound)))
    return found


def draw(rows: list[Row], setting: Setting) -> Figure:
    """A finite run cannot show an infinite backlog, so a second panel shows what is delivered."""
    figure, (left, right) = new_figure(9.0, 3.8, ncols=2)
    for index, ((power_w,), curve) in enumerate(groups(rows, "ap_power_w").items()):
        rates, label = [row["rate_kbps"] for row in curve], f"{power_w:g} W"
        hours_per_bit = [1 / (3.6e6 * rate * len(setting.base.streams)) for rate in rates]
        draw_series(left, rates, curve, "backlog_bits", index, label, hours_per_bit)
        draw_series(right, rates, curve, "delivered_fraction", index, label)
        for axes in (left, right):
            axes.axvline(_capacity_kbps(curve[0], setting), color=PALETTE[index], **GUIDE)
            axes.set_xlabel("Arrival rate of a stream (kbit/s)")
    left.set(ylabel="Backlog over arrival rate (h)", ylim=(0, None))
    right.set(ylabel="Bits delivered over bits arrived")
    add_legend(right, rows, "capacity")
    return figure


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    inside = [row for row in rows if row["rate_kbps"] < (1 - CLOSE) * _capacity_kbps(row, setting)]
    beyond = [row for row in rows if row["rate_kbps"] > (1 + CLOSE) * _capacity_kbps(row, setting)]
    growing = [row for row in beyond if row["delivered_fraction"] < LEAST_DELIVERED]
    firsts = [curve[0] for curve in groups(rows, "ap_power_w").values()]
    usual = select(firsts, ap_power_w=setting.base.ap_power_w)[0]
    return [
        judge(
            "The backlog is finite below the capacity and grows without end above it",
            f"{len(select(inside, steady=True))} of {len(inside)} runs below it are steady, "
            f"and {len(growing)} of {len(beyond)} above it keep filling",
            len(growing) == len(beyond),
            inside,
        ),
        judge(
            "At 4 W no policy carries 3 kbit/s",
            f"the capacity is {listed((_capacity_kbps(row, setting) for row in firsts), '.2f')} "
            f"kbit/s at {listed((row['ap_power_w'] for row in firsts), 'g')} W",
            _capacity_kbps(usual, setting) < 3,
        ),
    ]


def _capacity_kbps(row: Row, setting: Setting) -> float:
    """The largest mean rate, with the streams in the base scenario's proportions."""
    return mean_rate_kbps(setting.base) / row["load"]
