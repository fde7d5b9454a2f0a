"""Tables, figures and the HTML report. Nothing heavy is imported until something is drawn."""

from pathlib import Path
from typing import Any

__all__ = ["write_reports"]


def write_reports(comparison: dict[str, Any], folder: Path) -> None:
    """Write results.csv, table.tex, frontier.png, frontier.pdf and report.html in `folder`.

    If the rows hold the delay's distribution, write delay.png and delay.pdf too, and under a user's
    objective cost.png and cost.pdf, or under a throughput objective throughput.png and .pdf.
    """
    from wpcn_experiments.reports.display import describe_bound, describe_gap, display_rows
    from wpcn_experiments.reports.page import draw_plots, to_html
    from wpcn_experiments.reports.style import save_figure
    from wpcn_experiments.reports.tables import to_csv, to_latex
    from wpcn_gym.runtime.files import write_atomic

    bound, rows = describe_bound(comparison["bound"]), comparison["rows"]
    caption = " ".join([f"{comparison['name']}.", bound, *describe_gap(rows)])
    write_atomic(Path(folder, "results.csv"), to_csv(rows))
    write_atomic(Path(folder, "table.tex"), to_latex(display_rows(comparison), caption))
    plots = draw_plots(comparison)
    for stem, figure in {
        "frontier": plots.frontier,
        "delay": plots.delays,
        "cost": plots.costs,
        "throughput": plots.throughput,
    }.items():
        if figure:
            save_figure(figure, Path(folder, stem))
    write_atomic(Path(folder, "report.html"), to_html(comparison, plots))
