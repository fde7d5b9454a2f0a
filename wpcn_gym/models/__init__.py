"""Open models: users' fading, traffic, ambient power, harvesters and network generators."""

from wpcn_gym.models.loading import load_models, models_digest, pack_models, unpack_models
from wpcn_gym.models.registry import (
    register_ambient,
    register_fading,
    register_generator,
    register_harvester,
    register_traffic,
)

__all__ = [
    "load_models",
    "models_digest",
    "pack_models",
    "register_ambient",
    "register_fading",
    "register_generator",
    "register_harvester",
    "register_traffic",
    "unpack_models",
]
