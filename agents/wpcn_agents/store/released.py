"""Training settings as version 1 of the files held them, and the functions that went with it."""

from typing import Any

from wpcn_agents.training.algorithms import ALGORITHMS, part_of
from wpcn_agents.training.settings import Settings, settings_type

# Version 1 wrote these for every algorithm, though they have no effect on this one.
_IDLE = {
    "ppo": ("hold_slots", "generated"),
    "sac": ("hold_slots", "generated"),
    "structured": ("observation", "reward", "backlog_weight"),
}
# It left out the values that were then fixed. These are the ones that today's defaults are not.
_FIXED: dict[str, dict[str, Any]] = {
    "ppo": {"rate_decay": 0.0, "delivery_bonus": 0.0, "shock_share": 0.0, "level_cap": None}
}

DEFAULT_STEPS = {name: settings_type(name).model_fields["steps"].default for name in ALGORITHMS}


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """The record of an agent or a checkpoint, from either version, as version 2 holds it.

    `inherited` has the settings that a run keeps from version 1, when it is resumed unasked.
    """
    settings = record.get("settings")
    if isinstance(record.get("inherited"), dict) or not isinstance(settings, dict):
        return {"inherited": {}} | record
    algorithm = str(settings.get("algorithm"))
    kept = {key: value for key, value in settings.items() if key not in _IDLE.get(algorithm, ())}
    fixed = _FIXED.get(algorithm, {})
    return record | {"settings": fixed | kept, "inherited": dict(fixed)}


def make_model(settings: Settings) -> Any:
    """An untrained Stable-Baselines3 model on its training env."""
    return part_of(settings.algorithm, "trainer").make_model(settings)
