"""Tables, figures and the HTML report. Nothing heavy is imported until something is drawn."""

from pathlib import Path
from typing import Any

__all__ = ["write_reports"]


def write_reports(comparison: dict[str, Any], folder: Path) -> None:
    """Write results.csv, table.tex, frontier.png, frontier.pdf and report.html in `folder`."""
    from wpcn_experiments.reports.display import describe_bound, display_rows
    from wpcn_experiments.reports.frontier import plot_frontier
    from wpcn_experiments.reports.page import to_html
    from wpcn_experiments.reports.style import save_figure
    from wpcn_experiments.reports.tables import to_csv, to_latex
    from wpcn_gym.runtime.files import write_atomic

    caption = f"{comparison['name']}. {describe_bound(comparison['bound'])}"
    write_atomic(Path(folder, "results.csv"), to_csv(comparison["rows"]))
    write_atomic(Path(folder, "table.tex"), to_latex(display_rows(comparison), caption))
    save_figure(plot_frontier(comparison), Path(folder, "frontier"))
    write_atomic(Path(folder, "report.html"), to_html(comparison))
