"""Users' models by name, so that a scenario can name one and still hold no code.

A scenario gives a name, with any settings as in a call: `nakagami` or `nakagami(m=2)`. A model is a
function, which gets its settings as keywords. One that keeps state is a class: it is made from its
settings at each reset, and then called.
"""

import ast
import inspect
import itertools
import pickle
import re
import reprlib
from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from typing import Any, NamedTuple, TypeVar

from wpcn_gym.models.packing import inherited, pack
from wpcn_gym.runtime.errors import InputError, check_number, choose, spelling

Written = TypeVar("Written", bound=Callable[..., Any])
ENTRY_POINTS = "wpcn_gym.models"
MAX_SPEC_LENGTH = 1000
BUILT_IN = {
    "fading": ("rician", "clarke"),
    "traffic": (
        "uniform",
        "constant",
        "bursty",
        "poisson",
        "periodic",
        "on-off",
        "trace",
        "saturated",
    ),
    "ambient": ("constant", "on-off", "daily", "trace"),
    "harvester": ("linear", "logistic", "piecewise", "table"),
    "generator": ("random-geometric",),
}
_YIELDING = "clarke", "saturated"  # Younger than users' models, which may take their names.
# The scenario keys that name a model, and its kind.
KEYS = {
    "data_fading": "fading",
    "energy_fading": "fading",
    "arrivals": "traffic",
    "ambient": "ambient",
    "harvester": "harvester",
    "network_generator": "generator",
}
_ARGUMENTS = {"fading": 3, "traffic": 3, "ambient": 3, "harvester": 1, "generator": 2}
_NAME = r"[^\W\d][\w.-]*"


class Model(NamedTuple):
    """A user's model. `serial` tells it from an earlier one of the same name."""

    kind: str
    name: str
    code: Callable[..., Any]
    cap: float | None
    serial: int


class Chosen(NamedTuple):
    """A model at the settings that a scenario gives it."""

    model: Model
    settings: dict[str, Any]

    @property
    def title(self) -> str:
        """How messages name it."""
        return f"the {self.model.kind} model {self.model.name!r}"

    def start(self) -> Callable[..., Any]:
        """The function to call, with fresh state."""
        code = self.model.code
        return code(**self.settings) if isinstance(code, type) else partial(code, **self.settings)


MODELS: dict[tuple[str, str], Model] = {}
_serials = itertools.count()


def register_fading(name: str, *, cap: float | None = None) -> Callable[[Written], Written]:
    """Name a fading law, for the scenario keys `data_fading` and `energy_fading`.

    The model is `f(rng, slots, line_of_sight)`. It returns the channel amplitudes of the next
    `slots` slots, real or complex, over √(path gain): shape `(slots, *line_of_sight.shape)`.

    Args:
        cap: The largest power gain. Without it, gains are clipped at ten times the largest in a
            sample, since the observation and EECW need a limit.
    """
    return partial(
        add_model, "fading", name, None if cap is None else check_number("cap", cap, 1e-9)
    )


def register_traffic(name: str) -> Callable[[Written], Written]:
    """Name an arrival law, for the scenario key `arrivals`.

    The model is `f(rng, slots, mean_bits)`, where `mean_bits` has each stream's mean for one slot.
    It returns the bits that arrive in the next `slots` slots: shape `(slots, streams)`.
    """
    return partial(add_model, "traffic", name, None)


def register_ambient(name: str) -> Callable[[Written], Written]:
    """Name a law of ambient power, for the scenario key `ambient`.

    The model is `f(rng, slots, mean_w)`, where `mean_w` has each node's `ambient_w`. It returns
    the watts that each node gets in the next `slots` slots: shape `(slots, nodes)`.
    """
    return partial(add_model, "ambient", name, None)


def register_harvester(name: str) -> Callable[[Written], Written]:
    """Name a harvester, for the scenario key `harvester`.

    The model is `f(input_w)`, from an array of received powers to the powers that can be stored.
    """
    return partial(add_model, "harvester", name, None)


def register_generator(name: str) -> Callable[[Written], Written]:
    """Name a source of networks, for the scenario key `network_generator`.

    The model is `f(rng, scenario)`. It returns a dict of the scenario keys that it changes.
    """
    return partial(add_model, "generator", name, None)


def add_model(kind: str, name: str, cap: float | None, code: Written) -> Written:
    """Register a model, in place of any earlier one of that kind and name."""
    if not (isinstance(name, str) and re.fullmatch(_NAME, name)) or spelling(name) == "none":
        raise InputError(f"a {kind} model needs a name such as 'my-model'; got {name!r}")
    if spelling(name) in BUILT_IN[kind] and spelling(name) not in _YIELDING:
        raise InputError(f"{name!r} is a built-in {kind} model; choose another name")
    if not callable(code):
        raise InputError(f"the {kind} model {name!r} must be a function or a class")
    MODELS[kind, spelling(name)] = Model(kind, name, code, cap, next(_serials))
    inherited(packed_models).pop((kind, spelling(name)), None)
    return code


def packed_models() -> dict[Any, bytes]:
    """The arguments of `add_model` for each model that can be pickled."""
    packed = {key: pack((m.kind, m.name, m.cap, m.code)) for key, m in MODELS.items()}
    return {key: data for key, data in packed.items() if data}


def tidy_spec(key: str, spec: str) -> str:
    """`spec` in its one spelling, if it names a model and settings that the model takes."""
    kind, (name, settings) = KEYS[key], _parse(key, spec)
    if (model := _find(key, name)) is None:
        if settings:
            raise InputError(f"{key}: {name} takes its settings from scenario keys")
        return spelling(name)
    given = () if isinstance(model.code, type) else (None,) * _ARGUMENTS[kind]
    try:
        inspect.signature(model.code).bind(*given, **settings)
    except TypeError as error:
        raise InputError(f"{key}: cannot call the {kind} model {name!r}: {error}") from None
    listed = ", ".join(f"{setting}={value!r}" for setting, value in sorted(settings.items()))
    return f"{model.name}({listed})" if settings else model.name


def users_model(key: str, spec: str | None) -> Chosen | None:
    """The user's model that a scenario's key names; None for a built-in one."""
    if spec is None or (spec in BUILT_IN[KEYS[key]] and spec not in _YIELDING):
        return None
    name, settings = _parse(key, spec)
    return Chosen(model, settings) if (model := _find(key, name)) else None


def call_model(title: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's code. If it fails, the error says whose it is."""
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(f"{title} failed: {type(error).__name__}: {error}") from error


def _find(key: str, name: str) -> Model | None:
    """A worker takes its parent's model, which may have changed since the file that both ran."""
    kind = KEYS[key]
    if sent := inherited(packed_models).pop((kind, spelling(name)), None):
        add_model(*call_model(f"loading the model {name!r}", pickle.loads, sent))
    if (kind, spelling(name)) not in MODELS:
        if spelling(name) in BUILT_IN[kind]:
            return None
        for point in entry_points(group=ENTRY_POINTS):
            if spelling(point.name) == spelling(name):
                call_model(f"loading the model {name!r}", point.load)
    known = [model.name for model in MODELS.values() if model.kind == kind]
    try:
        return MODELS[kind, spelling(choose(key, name, [*BUILT_IN[kind], *known]))]
    except InputError as error:
        raise InputError(f"{error} (a model of your own needs its file: --models FILE)") from None


def _parse(key: str, spec: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings. These are read as literals, and never evaluated."""
    match = re.fullmatch(rf"\s*({_NAME})\s*(\(.*\))?\s*", spec[: MAX_SPEC_LENGTH + 1], re.S)
    try:
        if match and len(spec) <= MAX_SPEC_LENGTH:
            call = ast.parse(f"f{match[2] or '()'}", mode="eval").body
            if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
                return match[1], {str(k.arg): ast.literal_eval(k.value) for k in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(
        f"{key}: expected a name, or one with settings as in name(m=2); got {reprlib.repr(spec)}"
    )
