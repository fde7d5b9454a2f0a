"""Training settings as earlier versions of the files held them, and the functions of those days."""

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
# Before version 3, an agent was trained on a controller that lacked these.
_LACKED = {"structured": {"focus": False}, "field": {"tolls": False}}

DEFAULT_STEPS = {name: settings_type(name).model_fields["steps"].default for name in ALGORITHMS}


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """The record of an agent or a checkpoint, from any version, as today's holds it.

    `inherited` has the settings that a run keeps from its version, when it is resumed unasked.
    """
    settings = record.get("settings")
    if not isinstance(settings, dict):
        return {"inherited": {}} | record
    algorithm, inherited = str(settings.get("algorithm")), record.get("inherited")
    added = {key: was for key, was in _LACKED.get(algorithm, {}).items() if key not in settings}
    if not isinstance(inherited, dict):
        inherited = _FIXED.get(algorithm, {})
        idle = _IDLE.get(algorithm, ())
        settings = inherited | {key: value for key, value in settings.items() if key not in idle}
    return record | {"settings": settings | added, "inherited": inherited | added}


def make_model(settings: Settings) -> Any:
    """An untrained Stable-Baselines3 model on its training env."""
    return part_of(settings.algorithm, "trainer").make_model(settings)
