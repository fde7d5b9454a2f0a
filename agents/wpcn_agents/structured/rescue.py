"""For an agent without `focus`: reaching a node that is left under its harvester's threshold.

Its beam serves all nodes at once. A far node may then harvest nothing at any price that the agent
can set, and its bits would wait for ever. A focused beam reaches it.
"""

import numpy as np

from wpcn_baselines.control.focus import new_focus
from wpcn_baselines.control.loop import Loop
from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import Bundle

PATIENCE_SLOTS = 10_000


class Rescue:
    """Once a node has had bits and no energy for `PATIENCE_SLOTS`, focuses the beams for as long.

    Args:
        empty_j: The level [N] under which a battery counts as empty.
    """

    def __init__(self, bundle: Bundle[Loop], empty_j: Array) -> None:
        loop = bundle.contents
        plan = loop.plan._replace(focus=new_focus(len(empty_j), True))
        self._usual, self._focused = bundle, Bundle(loop._replace(plan=plan))
        self._empty_j, self._starved_slots = empty_j, np.zeros(len(empty_j), int)
        self._slots_left = 0
        self.bundle = bundle  # the one to play: both have the same arrays

    def watch(self, slots: int) -> None:
        """Choose `bundle` for the next `slots` slots."""
        state = self._usual.contents.state
        starved = (state.batteries_j < self._empty_j) & state.queues_bits.any(axis=1)
        self._starved_slots = starved * (self._starved_slots + slots)
        overdue = self._starved_slots.max() > PATIENCE_SLOTS
        self._slots_left = PATIENCE_SLOTS if overdue else self._slots_left - slots
        self.bundle = self._focused if self._slots_left > 0 else self._usual
