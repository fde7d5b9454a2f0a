"""Named parts of a flat vector."""

import math
from collections.abc import Mapping

from wpcn_gym.physics.types import Array


class Fields:
    """Where each named part lies in a flat observation or action."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def split(self, flat: Array) -> dict[str, Array]:
        """Views of the parts of `flat` [..., size], each in its own shape."""
        return {
            name: flat[..., self.slices[name]].reshape((*flat.shape[:-1], *shape))
            for name, shape in self.shapes.items()
        }
