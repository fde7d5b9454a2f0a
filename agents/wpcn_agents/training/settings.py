"""Everything that decides a training run. Importing this loads no torch."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.errors import unknown

DEFAULT_STEPS = {"ppo": 2_500_000, "sac": 1_000_000, "structured": 64_000}
URGENCY_RANGE = (3e-4, 3e-2)  # the range that the structured agent trains on
DROP_PENALTY = 10.0  # a dropped bit costs this many times its delivery


class Settings(BaseModel):
    """A training run. A step is one slot, or for the structured agent `hold_slots` of them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    algorithm: Literal["ppo", "sac", "structured"]
    scenario: Scenario
    steps: int = Field(ge=1, le=10**12)
    seed: int = Field(0, ge=0)
    checkpoints: int = Field(10, ge=1, le=10_000)
    width: int = Field(ge=1, le=2048)  # of each hidden layer
    # PPO and SAC only
    observation: Literal["full", "compact"] = "compact"
    reward: Literal["priced", "cost", "drift"] = "priced"
    backlog_weight: float | None = Field(None, ge=0)
    # The structured agent only
    hold_slots: int = Field(50, ge=1, le=100_000)
    generated: int = Field(0, ge=0, le=1000)  # networks to train on, in place of the scenario


def make_settings(algorithm: str, scenario: Scenario, **chosen: Any) -> Settings:
    """Settings with the algorithm's defaults. One that the algorithm would ignore is refused."""
    if algorithm not in DEFAULT_STEPS:
        raise unknown("algorithm", algorithm, DEFAULT_STEPS)
    structured = algorithm == "structured"
    chosen = {key: value for key, value in chosen.items() if value is not None}
    idle = (
        ("observation", "reward", "backlog_weight") if structured else ("hold_slots", "generated")
    )
    for key in chosen:
        if key not in Settings.model_fields:
            raise unknown("training setting", key, Settings.model_fields)
        if key in idle:
            raise InputError(f"{key} has no effect on the {algorithm} agent")
    defaults = {"steps": DEFAULT_STEPS[algorithm], "width": 32 if structured else 128}
    return parse_settings(defaults | chosen | {"algorithm": algorithm, "scenario": scenario})


def parse_settings(data: Any) -> Settings:
    """Settings from plain data, or a one-line error."""
    try:
        return Settings.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
