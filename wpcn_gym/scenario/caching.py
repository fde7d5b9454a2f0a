"""Remembering what is derived from a scenario, while its models and files stay the same."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from wpcn_gym.models.loading import models_stamp

Function = TypeVar("Function", bound=Callable[..., Any])


def scenario_cache(size: int) -> Callable[[Function], Function]:
    """`lru_cache`, for a function whose first argument is a scenario."""

    def decorate(function: Function) -> Function:
        @lru_cache(maxsize=size)
        def cached(stamp: Any, /, *arguments: Any, **keys: Any) -> Any:
            return function(*arguments, **keys)

        @wraps(function)
        def look_up(scenario: Any, *arguments: Any, **keys: Any) -> Any:
            return cached(models_stamp(scenario), scenario, *arguments, **keys)

        vars(look_up).update(cache_clear=cached.cache_clear, cache_info=cached.cache_info)
        return cast(Function, look_up)

    return decorate
