"""`Scenario`: every physical setting of a network, checked."""

import warnings
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

from pydantic import ValidationError

from wpcn_gym.scenario.checks import check_together, idle_keys
from wpcn_gym.scenario.fields import Keys
from wpcn_gym.scenario.implied import kept_keys, stated_keys, with_implied_keys
from wpcn_gym.scenario.tidying import explain, number_named_nodes, tidy_keys

# Whether a scenario's models and files must be present. A stored result needs neither.
_LIVE = ContextVar("live", default=True)


class Scenario(Keys):
    """A network and its physics. The defaults are the `paper` preset.

    Nodes are numbered from 1. `None` means unlimited or perfect. `docs/scenarios.md` gives
    each key's meaning.
    """

    __slots__ = ("_stated",)  # See `implied.py`. It is no part of a scenario's value.

    def __init__(self, /, **keys: Any) -> None:
        plain = tidy_keys(keys, Keys.model_fields, _LIVE.get())
        try:
            super().__init__(**number_named_nodes(with_implied_keys(plain, _LIVE.get())))
        except ValidationError as error:
            raise explain(error) from None
        self._remember(stated_keys(plain))
        check_together(self, _LIVE.get())
        for key, condition in idle_keys(self):
            warnings.warn(f"{key} has no effect {condition}", stacklevel=2)

    @classmethod
    def from_record(cls, keys: Mapping[str, Any]) -> "Scenario":
        """A stored scenario, whose users' models and trace files need not be at hand."""
        token = _LIVE.set(False)
        try:
            return cls(**keys)
        finally:
            _LIVE.reset(token)

    def replace(self, /, **keys: Any) -> "Scenario":
        """A checked copy with some keys changed, as if they had been given with the rest."""
        if not keys:
            return self
        plain, stated = (
            tidy_keys(keys, Keys.model_fields, _LIVE.get()),
            getattr(self, "_stated", {}),
        )
        copy = Scenario(**kept_keys(self, stated, plain) | plain)
        copy._remember(stated | stated_keys(plain))
        return copy

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Any:
        return self.replace(**update or {})

    def _remember(self, stated: dict[str, Any]) -> None:
        object.__setattr__(self, "_stated", stated)

    def __copy__(self) -> "Scenario":
        return self  # Nothing in it can change.

    def __deepcopy__(self, memo: Any = None) -> "Scenario":
        return self

    def __getstate__(self) -> dict[Any, Any]:
        return super().__getstate__() | {"stated": getattr(self, "_stated", {})}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from before a key was added gets that key's default."""
        defaults = {key: field.default for key, field in Scenario.model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})
        self._remember(state.get("stated", {}))
