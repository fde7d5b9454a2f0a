"""Power against the pilots' energy, with imperfect CSI on data links, energy links or both."""

from itertools import product
from math import log10, nan

from matplotlib.figure import Figure

from wpcn_experiments.figures.claims import (
    CLOSE,
    SAME,
    Claim,
    Row,
    groups,
    judge,
    listed,
    ratio,
    rises,
    select,
)
from wpcn_experiments.figures.drawing import GUIDE, POWER_LABEL, add_legend, draw_series
from wpcn_experiments.figures.setting import LONGEST, Point, Setting
from wpcn_experiments.reports.style import new_figure

PILOT_KEYS = {
    "data": ("data_pilot_j",),
    "energy": ("energy_pilot_j",),
    "both": ("data_pilot_j", "energy_pilot_j"),
}
# By K in dB, the pilots' energy in µJ from which the paper finds the CSI as good as perfect, and
# that up to which it finds the power flat.
PERFECT_FROM_UJ = {5: 1e4, 10: 1e5, 20: 1e6}
FLAT_UP_TO_UJ = {5: 1e2, 10: 1e3, 20: 1e4}
UNTIL_KNOWN: Row = {"max_slots": LONGEST, "max_warmup": 2 * LONGEST, "precision": 0.005}


def points(setting: Setting) -> list[Point]:
    """Pilots rise tenfold up to where the paper finds them as good as perfect."""
    cases = setting.pick(tuple(PILOT_KEYS), ("both",))
    found = []
    for k_db in setting.pick((5, 10, 20), (5, 20)):
        perfect = setting.base.replace(rician_k_db=k_db, data_pilot_j=None, energy_pilot_j=None)
        place: Row = {"k_db": k_db, "imperfect": "neither", "pilot_uj": None}
        found.append(Point(place, (setting.run(perfect, setting.large_v, **UNTIL_KNOWN),)))
        decades = [10.0**n for n in range(round(log10(PERFECT_FROM_UJ[k_db])) + 1)]
        pilots_uj = setting.pick(decades, [1.0, FLAT_UP_TO_UJ[k_db], PERFECT_FROM_UJ[k_db]])
        for case, pilot_uj in product(cases, pilots_uj):
            scenario = perfect.replace(**dict.fromkeys(PILOT_KEYS[case], pilot_uj / 1e6))
            place = {"k_db": k_db, "imperfect": case, "pilot_uj": pilot_uj}
            found.append(Point(place, (setting.run(scenario, setting.large_v, **UNTIL_KNOWN),)))
    return found


def draw(rows: list[Row], setting: Setting) -> Figure:
    by_k = groups(rows, "k_db")
    figure, panels = new_figure(3.3 * len(by_k), 3.6, ncols=len(by_k), sharex=True, sharey=True)
    for axes, ((k_db,), (perfect, *piloted)) in zip(panels, by_k.items(), strict=True):
        for index, ((case,), curve) in enumerate(groups(piloted, "imperfect").items()):
            pilots = [row["pilot_uj"] for row in curve]
            draw_series(axes, pilots, curve, "power_w", index, f"imperfect: {case}")
        axes.axhline(perfect["power_w"], color="grey", **GUIDE)
        axes.axhspan(perfect["power_w_low"], perfect["power_w_high"], color="grey", alpha=0.2, lw=0)
        title = f"K = {k_db} dB" + ("" if perfect["steady"] else " (dashes not steady)")
        axes.set(xscale="log", xlabel="Pilot energy (µJ)", title=title)
    panels[0].set_ylabel(POWER_LABEL)
    add_legend(panels[-1], rows, "perfect CSI")
    return figure


def claims(rows: list[Row], setting: Setting) -> list[Claim]:
    perfect = select(rows, imperfect="neither")
    weakest = select(rows, k_db=perfect[-1]["k_db"], imperfect="both")[0]
    cost = _excess(weakest, perfect[-1])
    at_each_k = f"at K = {listed((row['k_db'] for row in perfect), 'g')} dB"
    return [
        _perfect_claim(rows),
        _flat_claim(rows),
        judge(
            "A lower K needs less energy",
            f"{listed((row['power_w'] for row in perfect), '.2f')} W {at_each_k}, with perfect CSI",
            rises(row["power_w"] for row in perfect),
            perfect,
        ),
        judge(
            "At a large K, imperfect CSI has a negligible effect",
            f"the weakest pilots add {cost:.0%} at K = {weakest['k_db']} dB",
            cost <= CLOSE,
            [weakest, perfect[-1]],
        ),
    ]


def _perfect_claim(rows: list[Row]) -> Claim:
    pairs = [
        [(row, perfect) for row in piloted if row["pilot_uj"] >= PERFECT_FROM_UJ[k_db]]
        for (k_db,), (perfect, *piloted) in groups(rows, "k_db").items()
    ]
    return _same_claim("CSI is as good as perfect from 1e4, 1e5, 1e6 µJ at K = 5, 10, 20 dB", pairs)


def _flat_claim(rows: list[Row]) -> Claim:
    pairs = [
        [
            (row, weakest)
            for weakest, *stronger in groups(piloted, "imperfect").values()
            for row in stronger
            if row["pilot_uj"] <= FLAT_UP_TO_UJ[k_db]
        ]
        for (k_db,), (_, *piloted) in groups(rows, "k_db").items()
    ]
    return _same_claim("Power is flat up to 1e2, 1e3, 1e4 µJ at K = 5, 10, 20 dB", pairs)


def _same_claim(paper: str, pairs_by_k: list[list[tuple[Row, Row]]]) -> Claim:
    """That each pair's two powers are the same. Only pairs of steady runs count."""
    steady = [
        [pair for pair in pairs if all(row["steady"] for row in pair)] for pairs in pairs_by_k
    ]
    worst = [max((abs(_excess(*pair)) for pair in pairs), default=nan) for pairs in steady]
    factors = listed((pairs[0][0]["k_db"] for pairs in pairs_by_k), "g")
    return judge(
        paper,
        f"the power differs by up to {listed(worst, '.1%')} at K = {factors} dB, "
        f"in the {sum(map(len, steady))} of {sum(map(len, pairs_by_k))} pairs that are steady",
        all(difference <= SAME for difference in worst),
        [row for kept, pairs in zip(steady, pairs_by_k, strict=True) for row in (kept or pairs)[0]],
    )


def _excess(row: Row, reference: Row) -> float:
    return ratio(row["power_w"], reference["power_w"]) - 1
