"""The results page, from the suite's stored result files."""

from pathlib import Path

import jinja2

from wpcn_experiments.comparison.lineup import CURVE_URGENCIES, STORED_RESULTS
from wpcn_experiments.comparison.results import Comparison, read_comparison
from wpcn_experiments.reports.display import describe_bound, display_rows
from wpcn_experiments.reports.frontier import plot_frontier
from wpcn_experiments.reports.style import save_figure
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.statistics import Duel, duels, grouped, point
from wpcn_gym import SUITE, InputError
from wpcn_gym.runtime.files import write_atomic


def read_results(folder: Path | None) -> list[Comparison]:
    """The result files in a folder, or those in the package, in the suite's order."""
    paths = [Path(folder or STORED_RESULTS, f"{name}.json") for name in SUITE]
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


def write_page(results: list[Comparison], folder: Path) -> None:
    """Write `results.md`, and a frontier plot for each scenario under `figures`."""
    sections, summary, wins = [], [], 0
    needs: dict[str, str] = {}
    for result in results:
        name, points = result["name"], [point(runs) for runs in grouped(result)]
        merged = result | {"rows": points}
        save_figure(plot_frontier(merged), folder / "figures" / f"frontier-{name}", ("png",))
        table = [
            row | {"seeds": str(each["seeds"])}
            for row, each in zip(display_rows(merged), points, strict=True)
        ]
        bound = " ".join([describe_bound(result["bound"]), *result["bound"]["notes"]])
        sections.append({"name": name, "bound": bound, "table": to_markdown(table)})
        needs |= {each["policy"]: each["needs"] for each in points}
        fought = duels(result)
        wins += any(duel.verdict == "win" for duel in fought)
        summary += [
            _summary_row(name, *pair) for pair in zip(CURVE_URGENCIES, fought, strict=False)
        ]
    template = jinja2.Template(Path(__file__).with_name("page.md.jinja").read_text("utf-8"))
    text = template.render(
        sections=sections,
        summary=to_markdown(summary),
        wins=wins,
        needs=to_markdown(
            [{"policy": key, "needs to know": value} for key, value in needs.items()]
        ),
        versions=to_markdown([results[0]["versions"]]),
    )
    write_atomic(folder / "results.md", text.rstrip() + "\n")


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
    }
