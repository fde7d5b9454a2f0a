"""Open models: fading, traffic, harvesters and network generators that users write in NumPy."""

from wpcn_gym.models.loading import load_models, models_digest, pack_models, unpack_models
from wpcn_gym.models.registry import (
    register_fading,
    register_generator,
    register_harvester,
    register_traffic,
)

__all__ = [
    "load_models",
    "models_digest",
    "pack_models",
    "register_fading",
    "register_generator",
    "register_harvester",
    "register_traffic",
    "unpack_models",
]
