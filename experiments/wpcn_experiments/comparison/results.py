"""The result file of a comparison: writing it, and reading it back checked."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, PositiveFloat, ValidationError

from wpcn_experiments.comparison.bounds import standing
from wpcn_experiments.evaluation.measure import Evaluation
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import JobResult
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.files import PathLike, read_json, write_json

FORMAT = "wpcn-comparison", 2
FILE = "comparison.json"

Comparison = dict[str, Any]


class _Line(BaseModel):
    backlog_weight: float
    min_cost_w: PositiveFloat
    error_w: float


class _Bound(BaseModel):
    min_power_w: float | None
    capacity_bps: float
    notes: list[str]
    frontier: list[_Line] = []
    drop_price: float = 0.0
    objective: str = "cost"
    max_throughput_bps: float | None = None
    power_lines: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = []
    rate_lines: list[Annotated[list[float], Field(min_length=3, max_length=3)]] = []


class _Row(BaseModel):
    policy: str
    settings: dict[str, Any]
    learned: bool
    needs: str
    power_over_bound: float | None
    gap: float | None = None
    under_bound: bool = False
    objective: str | None = None
    cost_unit: str = ""


class _Failure(BaseModel):
    label: str
    error: str


class _File(BaseModel):
    name: str
    scenario: dict[str, Any]
    bound: _Bound
    seed: int
    versions: dict[str, str]
    rows: list[_Row]
    failures: list[_Failure]
    objective: str | None = None  # its name, which is only ever shown
    left_out: list[str] = []  # the baselines that have no meaning under it


class _Figures(BaseModel):
    rows: list[Evaluation]


def gather(
    name: str,
    scenario: Scenario,
    seed: int,
    bound: JobResult,
    measured: list[tuple[dict[str, Any], JobResult]],
    others: list[JobResult],
) -> Comparison:
    """A comparison from its jobs' results. Each measurement comes with keys to add to its row."""
    if bound.value is None:
        raise InputError(f"the bound could not be solved: {bound.error}")
    rows = [
        result.value | keys | standing(result.value, bound.value, scenario)
        for keys, result in measured
        if result.value is not None
    ]
    failed = [result for result in others + [r for _, r in measured] if result.error is not None]
    return {
        "name": name,
        "scenario": scenario.model_dump(),
        "bound": bound.value,
        "seed": seed,
        "versions": versions(),
        "rows": rows,
        "failures": [{"label": result.job.label, "error": result.error} for result in failed],
    }


def write_comparison(path: PathLike, comparison: Comparison) -> None:
    """Save a comparison as versioned JSON."""
    write_json(path, *FORMAT, comparison)


def read_comparison(path: PathLike) -> Comparison:
    """A saved comparison, from its file or its folder."""
    path = Path(path, FILE) if Path(path).is_dir() else path
    comparison = read_json(path, *FORMAT)
    try:
        _File.model_validate(comparison, strict=True)
        _Figures.model_validate(comparison)
        Scenario.from_record(comparison["scenario"])
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path}: damaged result file: {place}: {fault['msg']}") from None
    except InputError as error:
        raise InputError(f"{path}: damaged result file: {error}") from None
    return comparison
