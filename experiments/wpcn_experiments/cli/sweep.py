"""`wpcn sweep`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from wpcn_experiments.cli.options import (
    AsJson,
    Models,
    Overrides,
    Overwrite,
    Workers,
    load_models,
    note,
    print_json,
)

_ERRORS_SHOWN = 5
_INFINITE = (math.inf, -math.inf)  # which JSON holds only as text


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The sweep, as TOML.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the results; by default runs/sweep-FILE."),
    ] = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")
    ] = None,
    parquet: Annotated[bool, typer.Option("--parquet", help="Write Parquet beside CSV.")] = False,
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the file's seeds.")] = None,
    as_json: AsJson = False,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="In place of the file's scenarios.")
    ] = None,
    overrides: Overrides = None,
    models: Models = None,
) -> None:
    """Run a grid of scenarios, policies and seeds into one table. Run it again to resume."""
    from wpcn_experiments.sweep.marker import CSV
    from wpcn_experiments.sweep.run import run_sweep
    from wpcn_experiments.sweep.toml_file import read_sweep
    from wpcn_gym.runtime.errors import printable
    from wpcn_gym.scenario.toml_file import parse_overrides

    load_models(models)
    grid = read_sweep(file, scenario=scenario, keys=parse_overrides(overrides or []), seed=seed)
    folder = out or Path("runs", f"sweep-{file.stem}")
    rows = run_sweep(
        grid, folder, overwrite=overwrite, parquet=parquet, workers=workers, ray_address=ray
    )
    failed = [row for row in rows if row["error"]]
    for row in failed[:_ERRORS_SHOWN]:
        note(f"{row['policy']} on {row['scenario']}, seed {row['seed']}: {row['error']}")
    if as_json:
        plain = [{k: str(v) if v in _INFINITE else v for k, v in row.items()} for row in rows]
        print_json({"table": str(folder / CSV), "failed": len(failed), "rows": plain})
    else:
        steady = sum(bool(row.get("steady")) for row in rows)
        counts = f"{len(rows):,} runs, {steady:,} steady, {len(failed):,} failed"
        print(f"{printable(folder / CSV)}: {counts}")
    if suspect := sum(bool(row["under_bound"]) for row in rows):
        note(f"{suspect:,} runs look steady but lie under a bound; see the column under_bound.")
    if failed:
        raise typer.Exit(1)
