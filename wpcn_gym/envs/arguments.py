"""An env's arguments given as one dict, which is how RLlib passes them."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def or_as_dict(constructor: Constructor) -> Constructor:
    """Let a constructor take its keywords as a mapping, in place of its first argument."""

    @wraps(constructor)
    def construct(self: Any, /, *arguments: Any, **keys: Any) -> None:
        if len(arguments) == 1 and isinstance(arguments[0], Mapping):
            constructor(self, **dict(arguments[0]) | keys)
        else:
            constructor(self, *arguments, **keys)

    return cast(Constructor, construct)
