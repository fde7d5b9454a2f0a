"""The flags that the commands share, and how their output is printed."""

import itertools
import json
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

if TYPE_CHECKING:
    from wpcn_gym import Scenario

ScenarioName = Annotated[
    str, typer.Option("--scenario", metavar="NAME_OR_FILE", help="A preset or a TOML file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. May be repeated."),
]
Models = Annotated[
    list[str] | None,
    typer.Option("--models", metavar="FILE", help="A Python file of your models. May be repeated."),
]
Env = Annotated[
    str | None,
    typer.Option(metavar="MODULE:FACTORY", help="Measure your policy in the env that this makes."),
]
ObjectiveName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="cost, throughput, max-min, proportional-fair, or your own as FILE.PY:NAME.",
    ),
]
PolicySettings = Annotated[
    list[str] | None,
    typer.Option("--with", metavar="KEY=VALUE", help="A setting of the policy. May be repeated."),
]
Precision = Annotated[
    float | None, typer.Option(help="Measure until the power is known to ± this share, as 0.001.")
]
Deadline = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Also count the bits that take longer.")
]
Stochastic = Annotated[
    bool, typer.Option("--stochastic", help="Let a policy draw its actions, as in training.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Of all random numbers.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Write into a folder that holds earlier results.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes; by default one per core.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results; by default a new one in runs/.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on in --out, and keep what was finished there.")
]
Slots = Annotated[int | None, typer.Option(help="Slots to measure; by default up to a million.")]
Steps = Annotated[int | None, typer.Option(help="Training steps; each algorithm has a default.")]
UnusedSeed = Annotated[int, typer.Option(help="Taken by every command; this one draws nothing.")]


def load_models(files: list[str] | None) -> None:
    """Run the files that `--models` names."""
    from wpcn_gym import models

    for file in files or ():
        models.load_models(file)


def scenario_from(
    source: "str | Scenario",
    overrides: list[str] | None,
    models: list[str] | None = None,
    objective: str | None = None,
) -> "Scenario":
    """The scenario of `--scenario`, `--set` and `--objective`, with the `--models` it may name."""
    from wpcn_gym import InputError, load_scenario
    from wpcn_gym.objectives.loading import objective_keys
    from wpcn_gym.scenario.toml_file import parse_overrides

    load_models(models)
    keys, named = parse_overrides(overrides or []), objective_keys(objective)
    if named and "objective" in keys and objective_keys(keys["objective"]) != named:
        raise InputError(f"--objective {objective} contradicts --set objective={keys['objective']}")
    return load_scenario(source, **keys | named)


def results_path(out: Path | None, stem: str, resume: bool = False) -> Path:
    """`out`, or with none the first unused `runs/STEM-N`."""
    from wpcn_gym import InputError

    if resume and out is None:
        raise InputError("--resume needs --out, with the folder of the run that was stopped")
    numbered = (Path("runs", f"{stem}-{number}") for number in itertools.count(1))
    return out or next(path for path in numbered if not path.exists())


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """On Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        note(f"Stopped. To go on, repeat it with --out {quoted(str(folder))} --resume")
        raise


def quoted(word: str) -> str:
    """A word as this system's shells take it: Command Prompt and PowerShell, or Unix ones."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    if re.search(r"[$`]", word):  # PowerShell would expand these between double quotes.
        return "'{}'".format(word.replace("'", "''"))
    return f'"{word}"'


def results_folder(out: Path | None, stem: str, overwrite: bool) -> Path:
    """The folder at `results_path`, created, if it may be written to."""
    from wpcn_gym.runtime.files import claim_folder

    return claim_folder(results_path(out, stem), overwrite)


def print_table(rows: list[dict[str, str]]) -> None:
    """Print rows of text in columns. Nothing is cut short, or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from wpcn_gym.runtime.errors import printable

    table = Table(
        *map(printable, rows[0] if rows else ()), box=box.SIMPLE_HEAD, pad_edge=False, padding=0
    )
    for row in rows:
        table.add_row(*map(printable, row.values()))
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)


def print_json(data: dict[str, Any]) -> None:
    """Print one strict JSON object on stdout."""
    from wpcn_gym.runtime.files import plain_json

    print(json.dumps(plain_json(data), indent=1))


def say(text: str, file: TextIO | None = None) -> None:
    """Print lines that may hold users' text. No control character reaches the terminal."""
    from wpcn_gym.runtime.errors import printable

    print(*map(printable, text.split("\n")), sep="\n", file=file)


def note(text: str) -> None:
    """Tell the user something on stderr."""
    say(text, sys.stderr)
