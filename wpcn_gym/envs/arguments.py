"""An env's arguments: given as one dict, which is how RLlib passes them, and fixed for good."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from wpcn_gym.runtime.errors import InputError, KeywordError, choose
from wpcn_gym.scenario.keys import Scenario

_OF_ANY_ENV = (
    "interface", "observation", "objective", "reward", "backlog_weight", "drop_weight",
    "reserve_factor", "random_batteries", "details",
)  # fmt: skip
_FIXED = frozenset({*Scenario.model_fields, *_OF_ANY_ENV})
Constructor = TypeVar("Constructor", bound=Callable[..., None])


class FixedError(InputError, AttributeError):
    """A setting of an env was assigned to."""


def refuse_setting(name: str) -> None:
    """Refuse an attribute with the name of a setting, since it would change nothing."""
    if name in _FIXED:
        raise FixedError(f"cannot set {name}: settings are fixed, so make a new env")


def or_as_dict(constructor: Constructor) -> Constructor:
    """Let a constructor take its keywords as a mapping, in place of its first argument."""

    own = [
        name for name in inspect.signature(constructor).parameters if name not in ("self", "keys")
    ]
    known = [*Scenario.model_fields, *own, *_OF_ANY_ENV, "render_mode"]

    @wraps(constructor)
    def construct(self: Any, /, *arguments: Any, **keys: Any) -> None:
        if len(arguments) == 1 and isinstance(next(iter(arguments)), Mapping):
            arguments, keys = (), dict(*arguments) | keys
        for key in keys.keys() - known:
            try:
                choose("scenario key", key, known)
            except InputError as error:
                raise KeywordError(f"{error} (unexpected keyword argument {key!r})") from None
        constructor(self, *arguments, **keys)

    return cast(Constructor, construct)
