"""A sweep's TOML file: a grid of scenarios, policies, seeds and options, checked."""

import itertools
import math
import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from wpcn_agents.store.shipped import shipped_agents
from wpcn_agents.training.settings import settings_type
from wpcn_baselines import BASELINES
from wpcn_experiments.comparison.named_policies import kind_of
from wpcn_experiments.evaluation.lengths import COUNTS, NUMBERS, check_option
from wpcn_gym import PRESETS, InputError, Scenario, load_scenario
from wpcn_gym.models import load_models
from wpcn_gym.runtime.errors import check_count, unknown
from wpcn_gym.runtime.files import PathLike, check_version, plain_json, read_toml
from wpcn_gym.scenario.tidying import named_keys
from wpcn_gym.scenario.toml_file import locate_files
from wpcn_gym.spaces.observation import MODES

FORMAT_VERSION = 1
MAX_RUNS = 10_000

_KEYS = "scenarios", "seeds", "grid", "policies", "evaluate", "models"
_CHOICES: dict[str, Any] = {"observation": MODES, "deterministic": (True, False)}
_OPTIONS = [key for key in (*COUNTS, *NUMBERS, *_CHOICES) if key != "seed"]

Grid = dict[str, list[Any]]


class Case(NamedTuple):
    """One scenario of a sweep: its name in the file, and the grid's keys at their values."""

    name: str
    keys: dict[str, Any]
    scenario: Scenario


class Contender(NamedTuple):
    """One policy with one choice of settings. `source` is its name, or a folder's full path.

    An agent that is yet to be trained has its algorithm as `source`, and hyperparameters.
    """

    name: str
    source: str
    settings: dict[str, Any]
    env: str | None = None
    hyperparameters: dict[str, Any] | None = None


@dataclass(frozen=True)
class Sweep:
    """There is one run for each combination of a case, a contender, options and a seed."""

    cases: list[Case]
    contenders: list[Contender]
    options: list[dict[str, Any]]
    seeds: list[int]
    home: Path  # the folder of the file


def read_sweep(
    path: PathLike,
    *,
    scenario: str | None = None,
    keys: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Sweep:
    """The sweep in a file. `scenario`, `keys` and `seed` replace what the file has for them."""
    table = read_toml(path, "sweep file")
    check_version(path, table.pop("format_version", 1), FORMAT_VERSION)
    home = Path(path).expanduser().absolute().parent
    try:
        for key in table:
            if key not in _KEYS:
                raise unknown("sweep key", key, _KEYS)
        for source in _values("models", table["models"]) if "models" in table else ():
            load_models(_code("models", source, home))
        names = [scenario] if scenario else _values("scenarios", table.get("scenarios", "paper"))
        axes = named_keys(_grid("grid", table.get("grid", {})), Scenario.model_fields)
        grid = {key: [_located(key, each, home) for each in axes[key]] for key in axes}
        grid |= {
            key: [value] for key, value in named_keys(keys or {}, Scenario.model_fields).items()
        }
        seeds = _values("seeds", table.get("seeds", 0) if seed is None else seed)
        options = _grid("evaluate", table.get("evaluate", {}))
        options |= {key: list(map(_whole, options[key])) for key in options if key in COUNTS}
        policies = _policies(table.get("policies", []))
        runs = len(names) * _size(grid) * len(seeds) * _size(options)
        runs *= sum(_size(settings) for _, settings in policies)
        if runs > MAX_RUNS:
            raise InputError(f"the sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}")
        _check_options(options)
        return Sweep(
            cases=[case for n in names for case in _cases(n, Path() if scenario else home, grid)],
            contenders=_contenders(policies, home),
            options=_points(options),
            seeds=[check_count("each of seeds", _whole(each), 0) for each in seeds],
            home=home,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _values(key: str, value: Any) -> list[Any]:
    """The values that a key takes in turn. One value needs no list."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{key} is an empty list, which leaves nothing to run")
    try:
        finite = [each for each in values if each not in (math.inf, -math.inf)]
        plain = plain_json(finite) == finite
    except TypeError:
        plain = False
    if not plain:
        raise InputError(
            f"{key}: expected numbers other than nan, text or lists; got {reprlib.repr(value)}"
        )
    _refuse_repeats(key, values)
    return values


def _whole(value: Any) -> Any:
    """TOML makes a float of 2e5."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _located(key: str, value: Any, home: Path) -> Any:
    """A file is beside the sweep's, unless only the current folder has it."""
    beside = locate_files({key: value}, home)[key]
    return (
        value
        if beside is value or (os.path.isfile(value) and not os.path.exists(beside))
        else beside
    )


def _refuse_repeats(key: str, values: Iterable[Any]) -> None:
    seen = set()
    for value in values:
        if (mark := value if isinstance(value, int | float) else repr(value)) in seen:
            raise InputError(f"{key}: {reprlib.repr(value)} stands twice")
        seen.add(mark)


def _grid(name: str, table: Any) -> Grid:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, headed [{name}]")
    for key in _KEYS:
        if key in table:
            raise InputError(
                f"{key} stands inside a table ({name}); move it to the top of the file"
            )
    return {key: _values(key, value) for key, value in table.items()}


def _size(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def _points(grid: Grid) -> list[dict[str, Any]]:
    return [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]


def _check_options(options: Grid) -> None:
    for key, values in options.items():
        if key not in _OPTIONS:
            raise unknown("option of evaluate", key, _OPTIONS)
        for value in values:
            if key not in _CHOICES:
                check_option(key, value)
            elif value not in _CHOICES[key]:
                raise unknown(key, value, [str(each).lower() for each in _CHOICES[key]])
    if "warmup" in options and "max_warmup" in options:
        raise InputError("max_warmup has no effect beside warmup, which fixes the warm-up")


def _cases(name: Any, home: Path, grid: Grid) -> list[Case]:
    if not isinstance(name, str):
        raise InputError(f"scenarios: expected presets' names or paths; got {reprlib.repr(name)}")
    path = _beside(home, name)
    base = load_scenario(
        path if name not in PRESETS and (path.suffix or os.path.exists(path)) else name
    )
    scenarios = [base.replace(**keys) for keys in _points(grid)]
    return [Case(name, {key: getattr(each, key) for key in grid}, each) for each in scenarios]


def _policies(entries: Any) -> list[tuple[str, Grid]]:
    """Each entry's name and grid of settings. A bare name stands for the default settings."""
    policies = []
    for entry in entries if isinstance(entries, list) else [entries]:
        table = dict(entry) if isinstance(entry, dict) else {"name": entry}
        if not isinstance(name := table.pop("name", table.get("train")), str) or not name:
            raise InputError(f'each policy needs a name, as in name = "eecw"; got {name!r}')
        if isinstance(table.get("train"), list):
            raise InputError("train takes one algorithm; give each its own [[policies]]")
        policies.append((name, _grid("policies", table)))
    if not policies:
        raise InputError('no policies; add [[policies]] and under it name = "eecw", say')
    return policies


def _contenders(policies: list[tuple[str, Grid]], home: Path) -> list[Contender]:
    contenders = [
        _contender(name, settings, home) for name, grid in policies for settings in _points(grid)
    ]
    _refuse_repeats("policies", contenders)
    return contenders


def _contender(name: str, keys: dict[str, Any], home: Path) -> Contender:
    env = _code("env", keys.pop("env"), home) if "env" in keys else None
    if "train" not in keys:
        return Contender(name, _source(name, home), keys, env)
    if fixed := {"seed", "scenario", "algorithm"} & set(keys):
        raise InputError(f"policy {name}: {min(fixed)} comes from the sweep itself")
    algorithm = str(keys.pop("train"))
    learning = {
        key: keys.pop(key) for key in list(keys) if key in settings_type(algorithm).model_fields
    }
    return Contender(name, algorithm, keys, env, learning)


def _code(key: str, name: Any, home: Path) -> str:
    """A module or a Python file, perhaps with `:object`. A file is found beside the sweep's."""
    if not isinstance(name, str):
        raise InputError(f"{key}: expected a name; got {reprlib.repr(name)}")
    return str(_beside(home, name)) if name.endswith(".py") or ".py:" in name else name


def _source(name: str, home: Path) -> str:
    if name in BASELINES or name in shipped_agents():
        return name
    if os.path.isdir(folder := _beside(home, name)):
        return str(folder.resolve())
    if kind_of(name) == "agent":
        raise InputError(f"there is no run folder {folder}; paths are relative to the sweep file")
    return _code("name", name, home)


def _beside(home: Path, name: str) -> Path:
    return home / os.path.expanduser(name.replace("\\", "/"))
