"""The flags that the commands share, and how their output is printed."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Of all random numbers.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Write into a folder that holds earlier results.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes; by default one per core.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results; by default a new one in runs/.")
]


def scenario_from(name: str, overrides: list[str] | None) -> "Scenario":
    """The scenario that `--scenario` and `--set` describe."""
    from wpcn_gym import load_scenario
    from wpcn_gym.scenario_file import parse_overrides

    return load_scenario(name, **parse_overrides(overrides or []))


def results_folder(out: Path | None, stem: str, overwrite: bool) -> Path:
    """`out`, if it may be written to; with none, the first unused `runs/STEM-N`."""
    from wpcn_gym.files import claim_folder

    number = 1
    while out is None:
        out = None if (free := Path("runs", f"{stem}-{number}")).exists() else free
        number += 1
    return claim_folder(out, overwrite)


def print_json(data: dict[str, Any]) -> None:
    """Print one strict JSON object on stdout."""
    from wpcn_gym.files import plain_json

    print(json.dumps(plain_json(data), indent=1))


def note(text: str) -> None:
    """Tell the user something on stderr."""
    print(text, file=sys.stderr)
