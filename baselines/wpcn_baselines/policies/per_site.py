"""Making a policy again for each site that it meets."""

import functools
import inspect
from typing import Any, Self

from wpcn_baselines.policies.protocol import Policy
from wpcn_gym import Scenario


def _remembering(constructor: Any) -> Any:
    """Have a constructor keep its settings, so that `on_map` can call it again."""
    parameters = list(inspect.signature(constructor).parameters.values())[1:]
    names = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]

    @functools.wraps(constructor)
    def construct(self: Any, /, *arguments: Any, **keys: Any) -> None:
        named = dict(zip(names, arguments, strict=False)) if len(arguments) <= len(names) else {}
        rest = {key: value for key, value in (named | keys).items() if key not in names[:1]}
        vars(self).setdefault("_settings", (() if named else arguments[1:], rest))
        constructor(self, *arguments, **keys)

    return construct


class PerSite(Policy):
    """A policy whose constructor can be called again, with a site's map in place of `source`."""

    told_statistics = True  # False on a site, of which it has only the map
    _settings: tuple[tuple[Any, ...], dict[str, Any]]  # what followed `source` in its making

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = _remembering(cls.__init__)  # type: ignore[method-assign]

    def remade(self, scenario: Scenario) -> Self:
        """This policy, at its settings, for another scenario."""
        arguments, keys = self._settings
        return type(self)(scenario, *arguments, **keys)

    def on_map(self, told: Scenario) -> Self:
        """This policy, at its settings, for one site of which it knows the map `told`."""
        arguments, keys = self._settings
        policy = object.__new__(type(self))
        policy.told_statistics = False
        type(self).__init__(policy, told, *arguments, **keys)
        return policy
