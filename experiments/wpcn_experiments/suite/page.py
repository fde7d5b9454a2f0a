"""The results page, from the suite's stored result files."""

from pathlib import Path
from typing import Any

import jinja2

from wpcn_experiments.comparison.lineup import STORED_RESULTS
from wpcn_experiments.comparison.results import Comparison, read_comparison
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES
from wpcn_experiments.reports.display import MISSING, describe_bound, describe_kinds, display_rows
from wpcn_experiments.reports.frontier import plot_frontier
from wpcn_experiments.reports.style import save_figure
from wpcn_experiments.reports.tables import to_csv, to_markdown
from wpcn_experiments.suite.duel_results import ablation_table, duel_table
from wpcn_experiments.suite.files import PART, checked, describe_protocol
from wpcn_experiments.suite.presets import SUITES
from wpcn_experiments.suite.scorecard import preset_table, ranking_table
from wpcn_experiments.suite.statistics import Duel, duels, grouped, point
from wpcn_experiments.suite.zoo import LADDER
from wpcn_experiments.suite.zoo_results import Zoo, plot_zoo, zoo_table
from wpcn_gym import InputError
from wpcn_gym.runtime.files import write_atomic


def read_results(folder: Path | None) -> list[Comparison]:
    """The result files in a folder, or those in the package, in the suites' order."""
    paths = [
        Path(folder or STORED_RESULTS, f"{name}.json")
        for suite in SUITES.values()
        for name in suite
    ]
    results = []
    for path in filter(Path.exists, paths):
        result = read_comparison(path) | {"name": path.stem}
        weights, price = result.get("backlog_weights"), result.get("drop_price")
        numbers = [*weights, price] if isinstance(weights, list) else [None]
        if [type(number) for number in numbers] != [float] * (len(CURVE_URGENCIES) + 1):
            raise InputError(f"{path}: damaged, or not a result of `wpcn suite run`")
        results.append(checked(path, result, PART) if "protocol" in result else result)
    if not results:
        raise InputError(f"{folder} holds no result files of `wpcn suite run`")
    return results


def write_page(
    results: list[Comparison],
    folder: Path,
    duel: dict[str, Any] | None = None,
    zoo: Zoo | None = None,
) -> None:
    """Write `results.md`, with each scenario's plot under `figures` and table under `tables`.

    A `duel` or a score, if one is given, follows any `zoo`. Each protocol has sections of its own.
    """
    groups: dict[tuple[str, str], list[Comparison]] = {}
    for result in results:
        title = next(title for title, presets in SUITES.items() if result["name"] in presets)
        groups.setdefault((title, describe_protocol(result)), []).append(result)
    shown = [*results, *([duel] if duel else [])]
    template = jinja2.Template(Path(__file__).with_name("page.md.jinja").read_text("utf-8"))
    text = template.render(
        zoo=zoo and _zoo(zoo, folder),
        lead=duel and _lead(duel),
        suites=[_suite(*key, own, folder) for key, own in groups.items()],
        old="protocol 1" in map(describe_protocol, shown),
        needs=to_markdown(describe_kinds(row for result in results for row in result["rows"])),
        versions=to_markdown([each["versions"] for each in shown[:1] if "versions" in each]),
    )
    write_atomic(folder / "results.md", text.rstrip() + "\n")


def _zoo(zoo: Zoo, folder: Path) -> dict[str, Any]:
    """The page has EECW only on the first two presets; `tables/zoo.csv` has every row."""
    table, figures = zoo_table(zoo), folder / "figures"
    write_atomic(folder / "tables" / "zoo.csv", to_csv(table))
    save_figure(plot_zoo(zoo, LADDER), figures / "learning", ("png",))
    save_figure(plot_zoo(zoo, LADDER[:2]), figures / "learning-first", ("png",))
    shown = [row for row in table if row["preset"] in LADDER[:2] or row["policy"] != "eecw"]
    shown = [{key: row[key] for key in row if key != "kind"} for row in shown]
    return {"protocol": zoo["protocol"], "table": to_markdown(shown)}


def _lead(duel: dict[str, Any]) -> dict[str, Any]:
    scored = "interquartile_mean" in duel
    views = (preset_table, ranking_table) if scored else (duel_table, ablation_table)
    tables = [to_markdown(rows) for view in views if (rows := view(duel))]
    return {"scored": scored, "protocol": describe_protocol(duel), "tables": tables}


def _suite(title: str, protocol: str, results: list[Comparison], folder: Path) -> dict[str, Any]:
    summary = [
        _summary_row(result["name"], *pair)
        for result in results
        for pair in zip(CURVE_URGENCIES, duels(result), strict=False)
    ]
    sections = [_section(result, folder) for result in results]
    return {
        "title": title,
        "protocol": protocol,
        "summary": to_markdown(summary),
        "sections": sections,
    }


def _section(result: Comparison, folder: Path) -> dict[str, Any]:
    name, points = result["name"], [point(runs) for runs in grouped(result)]
    merged = result | {"rows": points}
    save_figure(plot_frontier(merged), folder / "figures" / f"frontier-{name}", ("png",))
    table = [
        row | {"seeds": each["seeds"], "verdict": each["verdict"]}
        for row, each in zip(display_rows(merged), points, strict=True)
    ]
    write_atomic(folder / "tables" / f"{name}.csv", to_csv(table))
    unsteady = dict.fromkeys(each["policy"] for each in points if not each["steady"])
    bound = " ".join([describe_bound(result["bound"]), *result["bound"]["notes"]])
    return {"name": name, "bound": bound, "unsteady": list(unsteady)}


def _summary_row(name: str, urgency: float, duel: Duel) -> dict[str, str]:
    def side(row: dict) -> str:
        ratio = "" if row["power_over_bound"] is None else f"{row['power_over_bound']:.3f}×, "
        drops = f", {row['dropped_fraction']:.3%} dropped" if row["dropped_fraction"] else ""
        return f"{row['policy']}: {ratio}{row['backlog_bits']:,.0f} bits{drops}"

    return {
        "scenario": name,
        "urgency": f"{urgency:g}",
        "challenger": side(duel.agent),
        "opponent": side(duel.rival),
        "cost saved": duel.saved(2),
        "verdict": duel.verdict,
        "left to win": MISSING if duel.gap is None else f"{duel.gap:.1%}",
    }
