"""Everything that decides a training run, as one object. Importing this loads no torch."""

import reprlib
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from wpcn_agents.training.algorithms import ALGORITHMS, part_of
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.errors import unknown

URGENCY_RANGE = (3e-4, 3e-2)  # the range that the structured agent trains on
DROP_PENALTY = 10.0  # a dropped bit costs this many times its delivery
# Settings that are no hyperparameters. An objective names code, so no file may choose one.
APART = "algorithm", "scenario", "objective"


def setting(default: Any, meaning: str, low: float | None = None, high: float | None = None) -> Any:
    """A hyperparameter, with its limits."""
    return Field(default, description=meaning, ge=low, le=high)


def changed(parent: type[BaseModel], name: str, default: Any) -> Any:
    """A parent class's hyperparameter, with another default."""
    field = parent.model_fields[name]
    limits = {
        end: getattr(m, end) for m in field.metadata for end in ("ge", "le") if hasattr(m, end)
    }
    return Field(default, description=field.description, **limits)


class Settings(BaseModel):
    """A training run. Each algorithm's subclass adds its hyperparameters, all single values.

    `Settings(algorithm=...)` gives an object of that subclass.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    algorithm: str
    scenario: Scenario
    steps: int = setting(1, "How long to train, in steps of all copies together.", 1, 10**12)
    seed: int = setting(0, "Of all random numbers.", 0)
    checkpoints: int = setting(10, "How many times to validate and save.", 1, 10_000)
    validation_slots: int | None = setting(
        None, "The length of each validation; none suits it to `steps`.", 1, 10**9
    )

    def __new__(cls, /, **keys: Any) -> Self:
        kind: Any = settings_type(keys.get("algorithm")) if cls is Settings else cls
        return super().__new__(kind)

    @property
    def generalist(self) -> bool:
        """Whether the agent is meant for any scenario, rather than for `scenario`."""
        return False

    @property
    def fixed_keys(self) -> tuple[str, ...]:
        """The scenario keys on which the meaning of the agent's inputs and outputs depends."""
        return ()

    def hyperparameters(self) -> dict[str, Any]:
        """Every setting but those `APART`."""
        return {key: value for key, value in self if key not in APART}

    def record(self) -> dict[str, Any]:
        """All of it as plain data, for `parse_settings`."""
        return dict(self) | {"scenario": self.scenario.model_dump()}

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: Any) -> Any:
        """Words are taken in any case, and "none" is None, which TOML lacks."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError("it is not a switch")
        if isinstance(value, str) and info.field_name != "objective":
            return None if (word := value.strip().lower()) == "none" else word
        return value


def settings_type(algorithm: object) -> type[Settings]:
    """The class of an algorithm's settings."""
    return part_of(algorithm, "settings")


def make_settings(algorithm: str, scenario: Scenario, **chosen: Any) -> Settings:
    """Settings with the algorithm's defaults, for which None also stands.

    One that the algorithm would ignore is refused.
    """
    chosen = {key: value for key, value in chosen.items() if value is not None}
    if "objective" in chosen:
        raise InputError("objective is no hyperparameter; it has an argument of its own")
    return parse_settings(chosen | {"algorithm": algorithm, "scenario": scenario})


def with_objective(settings: Settings, name: str | None) -> Settings:
    """The same settings under the objective of that name, which is not loaded."""
    given = {key: getattr(settings, key) for key in settings.model_fields_set}
    return settings if name is None else parse_settings(given | {"objective": name})


def parse_settings(data: Any) -> Settings:
    """Settings from plain data, or a one-line error."""
    if not isinstance(data, dict):
        raise InputError(f"expected a table of settings; got {reprlib.repr(data)}")
    kind = settings_type(data.get("algorithm"))
    for key in data:
        if key not in kind.model_fields:
            if any(key in settings_type(other).model_fields for other in ALGORITHMS):
                raise InputError(f"{key} has no effect on the {data['algorithm']} agent")
            raise unknown("training setting", key, kind.model_fields)
    if isinstance(data.get("scenario"), dict):
        data = data | {"scenario": Scenario.from_record(data["scenario"])}
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        if where := ".".join(map(str, fault["loc"])):
            cause = f"{where}: {cause[0].lower()}{cause[1:]}; got {reprlib.repr(fault['input'])}"
        raise InputError(cause) from None
