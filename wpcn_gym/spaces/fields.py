"""Named parts of a flat vector, and the spaces that any interface has."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.errors import InputError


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


class FlatObservations:
    """Observations that are a float32 vector within limits. `mode` tells two layouts apart."""

    def __init__(self, fields: Fields, low: Any, high: Any, mode: str | None = None) -> None:
        self.fields, self.mode = fields, mode
        self.space = Box(low, high, (fields.size,), np.float32)

    def checked(self, observation: Any) -> Array:
        """One observation or a batch as a float32 array, if it is of this layout."""
        flat = np.asarray(observation, np.float32, order="C")
        if flat.ndim not in (1, 2) or flat.shape[-1] != self.fields.size:
            kind = f"a {self.mode!r}" if self.mode else "an"
            raise InputError(
                f"expected {kind} observation of {self.fields.size} numbers, or a batch of them; "
                f"got shape {flat.shape}. Is it of another scenario, env id or observation mode?"
            )
        if not np.isfinite(flat).all():
            raise InputError("the observation holds NaN or infinity")
        return flat


class BoxActions:
    """Actions that are a float32 vector in [-1, 1]."""

    def __init__(self, fields: Fields) -> None:
        self.fields, self.space = fields, Box(-1.0, 1.0, (fields.size,), np.float32)

    def checked(self, action: Any, *batch: int) -> Array:
        """`action` as an array of the right shape. The kernels check that it is finite."""
        try:
            flat = np.asarray(action)
        except ValueError:
            raise InputError("an action must be an array of numbers; got a ragged one") from None
        if flat.dtype.kind not in "fiub":
            raise InputError(f"an action must be an array of real numbers; got {flat.dtype}")
        if flat.shape != (*batch, self.fields.size):
            raise InputError(
                f"expected an action of shape {(*batch, self.fields.size)}; got {flat.shape}"
            )
        if flat.dtype != np.float32:  # a huge double is finite, and must not overflow to inf
            flat = np.where(np.isfinite(flat), np.clip(flat.astype(float), -1, 1), flat)
        return flat


class DiscreteActions:
    """Actions that are a whole number under `count`. A kernel gets one as a vector of one."""

    def __init__(self, count: int) -> None:
        self.fields, self.space, self._count = Fields({"job": ()}), Discrete(count), count

    def checked(self, action: Any, *batch: int) -> Array:
        """`action` as an array [..., 1], if it is in range."""
        try:
            jobs = np.asarray(action)
        except ValueError:
            jobs = np.asarray(None)
        if jobs.shape not in (batch, (*batch, 1)):
            raise InputError(f"expected an action of shape {batch}; got {jobs.shape}")
        whole = jobs.dtype.kind in "iu" or (jobs.dtype.kind == "f" and (jobs == jobs.round()).all())
        if not (whole and jobs.min() >= 0 and jobs.max() < self._count):
            raise InputError(
                f"an action must be a whole number from 0 to {self._count - 1}; got {action!r}"
            )
        return jobs.reshape(*batch, 1)
