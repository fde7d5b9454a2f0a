"""From the figures' jobs to their pictures, tables and verdicts.

A figure is a module with three functions: `points(setting)`, `draw(rows, setting)` and
`claims(rows, setting)`.
"""

from collections.abc import Sequence
from itertools import islice
from math import nan
from pathlib import Path
from typing import Any

from wpcn_experiments.figures import (
    blocklength,
    capacity,
    csi,
    flows,
    sample_path,
    storage,
    tradeoff,
)
from wpcn_experiments.figures.claims import Row
from wpcn_experiments.figures.setting import Point, Setting
from wpcn_experiments.jobs.runner import STORE, JobResult, run_jobs
from wpcn_experiments.reports.style import save_figure
from wpcn_experiments.reports.tables import to_csv
from wpcn_gym import load_scenario
from wpcn_gym.presets import ScenarioLike
from wpcn_gym.runtime.errors import check_count, unknown
from wpcn_gym.runtime.files import write_atomic, write_json

FIGURES = {
    "trade-off": tradeoff,
    "flows": flows,
    "sample-path": sample_path,
    "storage": storage,
    "csi": csi,
    "capacity": capacity,
    "blocklength": blocklength,
}


def choose_figures(name: str) -> list[str]:
    """The figures that a name stands for: one, or "all"."""
    if name not in ("all", *FIGURES):
        raise unknown("figure", name, ["all", *FIGURES])
    return list(FIGURES) if name == "all" else [name]


def reproduce(
    out: Path | str,
    figure: str = "all",
    *,
    scenario: ScenarioLike = "paper",
    quick: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> dict[str, Any]:
    """Write each figure to `out` as PNG, PDF and CSV, and its claims as JSON.

    Finished jobs are kept in `out/jobs` and never run twice. The result has the `claims` with
    their verdicts, and under `failed` the cause for each figure that could not be made.
    """
    out = Path(out).expanduser()
    setting = Setting(load_scenario(scenario), quick, check_count("seed", seed, 0))
    points = {name: FIGURES[name].points(setting) for name in choose_figures(figure)}
    jobs = [job for each in points.values() for point in each for job in point.jobs]
    results = iter(
        run_jobs(jobs, store=out / STORE, workers=workers, description="Figures", progress=progress)
    )
    claims, failed = [], {}
    for name, each in points.items():
        answers = [list(islice(results, len(point.jobs))) for point in each]
        errors = [f"{r.job.label}: {r.error}" for answer in answers for r in answer if r.error]
        if errors:
            failed[name] = errors[0]
            continue
        rows = [row for pair in zip(each, answers, strict=True) for row in _rows(*pair)]
        claims += _write(out, name, rows, setting)
    return {"out": str(out), "quick": quick, "seed": seed, "claims": claims, "failed": failed}


def _rows(point: Point, results: Sequence[JobResult]) -> list[Row]:
    """A point's row, or one for each entry of the `rows` that its job gave."""
    row = point.place | {k: v for result in results for k, v in (result.value or {}).items()}
    return [each | row for each in row.pop("rows", [{}])]


def _write(out: Path, name: str, rows: list[Row], setting: Setting) -> list[Row]:
    """Write one figure's files, and return its claims."""
    write_atomic(out / f"{name}.csv", to_csv(rows))
    numbers = [{key: nan if value is None else value for key, value in row.items()} for row in rows]
    save_figure(FIGURES[name].draw(numbers, setting), out / name)
    claims = [claim._asdict() for claim in FIGURES[name].claims(numbers, setting)]
    record = {"scenario": setting.base.model_dump(), "quick": setting.quick, "seed": setting.seed}
    write_json(out / f"{name}.json", "wpcn-claims", 1, record | {"claims": claims})
    return [{"figure": name} | claim for claim in claims]
