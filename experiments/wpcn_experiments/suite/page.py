"""The results page, from the suite's stored result files."""

from pathlib import Path
from typing import Any

import jinja2

from wpcn_experiments.comparison.lineup import STORED_RESULTS
from wpcn_experiments.comparison.results import Comparison, read_comparison
from wpcn_experiments.evaluation.scoring import CURVE_URGENCIES
from wpcn_experiments.reports.display import MISSING, describe_bound, display_rows
from wpcn_experiments.reports.frontier import plot_frontier
from wpcn_experiments.reports.style import save_figure
from wpcn_experiments.reports.tables import to_csv, to_markdown
from wpcn_experiments.suite.duel_results import ablation_table, challengers, duel_table, savings
from wpcn_experiments.suite.presets import SUITES
from wpcn_experiments.suite.statistics import Duel, duels, grouped, point, student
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
        if len(numbers) != len(CURVE_URGENCIES) + 1 or not all(
            isinstance(n, float) for n in numbers
        ):
            raise InputError(f"{path}: damaged, or not a result of `wpcn suite run`")
        results.append(result)
    if not results:
        raise InputError(f"{folder} holds no result files of `wpcn suite run`")
    return results


def write_page(results: list[Comparison], folder: Path, duel: dict[str, Any] | None = None) -> None:
    """Write `results.md`, with each scenario's plot under `figures` and table under `tables`.

    A `duel`, if one is given, leads the page.
    """
    suites = [
        _suite(title, own, folder)
        for title, presets in SUITES.items()
        if (own := [result for result in results if result["name"] in presets])
    ]
    needs = {row["policy"]: row["needs"] for result in results for row in result["rows"]}
    template = jinja2.Template(Path(__file__).with_name("page.md.jinja").read_text("utf-8"))
    text = template.render(
        duel=duel and _duel(duel),
        suites=suites,
        needs=to_markdown(
            [{"policy": key, "needs to know": value} for key, value in needs.items()]
        ),
        versions=to_markdown([results[0]["versions"]]),
    )
    write_atomic(folder / "results.md", text.rstrip() + "\n")


def _duel(duel: dict[str, Any]) -> dict[str, Any]:
    presets, outcomes = duel["presets"], {}
    for policy in dict.fromkeys(name for preset in presets for name in challengers(preset)):
        saved = [savings(preset, policy) for preset in presets if policy in challengers(preset)]
        ends = [student(each, len(presets)) or (0.0, 0.0) for each in saved]
        means = [sum(each) / len(each) for each in saved]
        outcomes[policy] = {
            "wins": sum(low > 0 for low, _ in ends),
            "losses": sum(high < 0 for _, high in ends),
            "range": f"{min(means):+.1%} to {max(means):+.1%}",
        }
    ablation = ablation_table(duel)
    return {
        "presets": len(presets),
        "outcomes": outcomes,
        "table": to_markdown(duel_table(duel)),
        "ablation": ablation and to_markdown(ablation),
    }


def _suite(title: str, results: list[Comparison], folder: Path) -> dict[str, Any]:
    comparisons = len(results) * len(CURVE_URGENCIES)
    fought = {result["name"]: duels(result, comparisons) for result in results}
    verdicts = [{duel.verdict for duel in each} for each in fought.values()]
    summary = [
        _summary_row(name, *pair)
        for name, each in fought.items()
        for pair in zip(CURVE_URGENCIES, each, strict=False)
    ]
    return {
        "title": title,
        "comparisons": comparisons,
        "wins": sum("win" in each for each in verdicts),
        "losses": sum("loss" in each for each in verdicts),
        "summary": to_markdown(summary),
        "sections": [_section(result, folder) for result in results],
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

    interval = " ({:+.2%} to {:+.2%})".format(*duel.interval) if duel.interval else ""
    return {
        "scenario": name,
        "urgency": f"{urgency:g}",
        "best learned": side(duel.agent),
        "best analytic": side(duel.rival),
        "cost saved": f"{duel.saving:+.2%}{interval}",
        "verdict": duel.verdict,
        "left to win": MISSING if duel.gap is None else f"{duel.gap:.1%}",
    }
