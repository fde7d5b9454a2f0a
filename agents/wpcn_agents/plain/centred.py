"""A user's objective, put in a form that a discounting learner can learn from."""

import numpy as np

from wpcn_gym import Objective, Slots
from wpcn_gym.physics.types import Array

MEMORY_SLOTS = 20  # of a copy's recent mean
SPREAD_SLOTS = 200


class Centred(Objective):
    """Each copy's cost less its own recent mean, over the spread of that in all copies.

    A cost such as an age builds up where no observation shows it, and would drown the effect of any
    one action. The discounted sum of these differences is a positive multiple of the costs' own,
    less a term that no later action moves, so the best policy is the same.
    """

    def __init__(self, objective: Objective, copies: int) -> None:
        self._objective, self._recent = objective, np.full(copies, np.nan)
        self._square, self._slots = 0.0, 0

    @property
    def name(self) -> str:
        return self._objective.name

    def cost(self, slots: Slots) -> Array:
        costs = self._objective.cost(slots)
        if np.shape(costs) != self._recent.shape:
            return costs  # The env refuses it, and says why.
        self._recent = np.where(np.isnan(self._recent), costs, self._recent)
        excess = costs - self._recent
        self._recent += excess / MEMORY_SLOTS
        self._slots += 1
        self._square += (np.mean(excess**2) - self._square) / min(self._slots, SPREAD_SLOTS)
        return excess / (np.sqrt(self._square) or 1.0)

    def restart(self, copies: Array) -> None:
        """Forget these copies' episodes. If that is all of them, forget the spread too."""
        self._recent[copies] = np.nan
        if copies.all():
            self._square, self._slots = 0.0, 0
