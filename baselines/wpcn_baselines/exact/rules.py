"""Three simple rules for a small task: what a designer would try before solving it."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from wpcn_baselines.exact.open_env import IDLE, View
from wpcn_baselines.exact.policy import SmallTaskPolicy
from wpcn_gym import InputError
from wpcn_gym.physics.types import Array

EMPTY = 1e-3  # of a buffer or a battery
GOOD_GAIN = 0.99  # A channel is good if it is clear, or at least at its mean.


class Greedy(SmallTaskPolicy):
    """It serves the longest queue at once: by sending if it can, and otherwise by charging."""

    needs = "nothing"

    def choose(self, view: View) -> Array:
        rows, longest = np.arange(len(view.queue)), view.queue.argmax(axis=1)
        charged = view.battery[rows, longest] > EMPTY
        jobs = np.where(charged, self.task.send[longest], self.task.charge[longest])
        return np.where(view.queue[rows, longest] > EMPTY, jobs, IDLE)


class Rule(SmallTaskPolicy):
    """A rule with dials, each from 0 to 1, which `tune_rule` sets.

    Args:
        dials: [D], or [R, D] for other dials in each copy. By default a first guess.
    """

    needs = "the path gains, and a simulator to tune on"
    own_dials: ClassVar[tuple[float, ...]] = ()  # each source has these
    shared_dials: ClassVar[tuple[float, ...]] = ()

    def __init__(self, source: Any, dials: Sequence[float] | Array | None = None) -> None:
        super().__init__(source)
        usual = np.append(np.repeat(self.own_dials, self.task.sources), self.shared_dials)
        self.dials = usual if dials is None else np.array(dials, float, ndmin=1)
        if self.dials.shape[-1] != len(usual) or not (abs(self.dials - 0.5) <= 0.5).all():
            raise InputError(f"dials must be {len(usual)} numbers from 0 to 1; got {dials!r}")
        own, shared = np.split(np.atleast_2d(self.dials), [len(usual) - len(self.shared_dials)], 1)
        self._own = own.reshape(len(own), len(self.own_dials), -1).swapaxes(0, 1)  # each [R, S]
        self._shared = shared.T[..., None]  # each [R, 1]
        empty = View(*np.repeat([0.0, 1.0], 2 * self.task.sources).reshape(4, 1, -1))
        stored = np.vstack([self.task.play(empty, job)[1] for job in range(self.task.jobs)])
        harvests, beams = np.unique(stored[self.task.beams].round(6), axis=0, return_index=True)
        self._beams, self._harvest = self.task.beams[beams], np.maximum(harvests - stored[IDLE], 0)

    def stored(self, view: View) -> Array:
        """What each distinct beam would add to each battery [R, beams, S], taken as linear."""
        return np.minimum(self._harvest * view.energy_gain[:, None], 1 - view.battery[:, None])


class Thresholds(Rule):
    """Six thresholds for each source, as shares of its buffer and its battery, and two for all.

    A source may send if its battery is over one, and its queue over that for a good or a bad link.
    It may be charged if its battery is under that for a good or a bad beam; for a bad beam, its
    queue must be over the last. Any beam may also be used if the batteries together would store
    enough of it. A good channel goes first, then the longer queue or the emptier battery, and the
    last dial says how far sending comes before charging.
    """

    own_dials = (0.05, 0.1, 0.6, 0.3, 0.3, 0.6)
    shared_dials = (0.7, 0.7)

    def choose(self, view: View) -> Array:
        task, (enough, haste) = self.task, self._shared
        reserve, good_queue, bad_queue, good_battery, bad_battery, urgent = self._own
        link, beam = view.link_gain > GOOD_GAIN, view.energy_gain > GOOD_GAIN
        sends = view.queue > np.maximum(np.where(link, good_queue, bad_queue), EMPTY)
        sends &= view.battery > np.maximum(reserve, EMPTY)
        desperate = (view.battery < bad_battery) & (view.queue > urgent)
        charges = np.where(beam, view.battery < good_battery, desperate)
        used = self.stored(view).sum(axis=2) / np.maximum(self._harvest.sum(axis=1), 1e-300)
        ranks = (
            np.full(len(link), -0.5),
            np.where(sends, 4 * haste + link + view.queue, -1),
            np.where(charges, 3 + beam - view.battery, -1),
            np.where(used > enough, 3 + used, -1),
        )
        jobs = np.concatenate([[IDLE], task.send, task.charge, self._beams])
        return jobs[np.column_stack(ranks).argmax(axis=1)]


class DiscreteEECW(Rule):
    """EECW's choice among the discrete actions: the job that most lowers its drift plus penalty.

    With the imbalance Z = U + U0 - C·B, sending is worth (Z + U)·bits - C·Z·joules, and charging
    Σ C·Z·joules - V·energy. The paper's U0 and C are sized for unlimited storage, so here they are
    dials of each source, as V is of all. Only bits and joules that would really move are counted.
    """

    own_dials = (0.5, 0.3)
    shared_dials = (0.3,)

    def choose(self, view: View) -> Array:
        task, (dummy, exchange), (v,) = self.task, self._own, self._shared
        # Bits are in buffers and joules in batteries. C and V are on logarithmic scales.
        bits, joules = task.slot_bits(view.link_gain), task.slot_joules
        exchange = task.slot_bits(np.ones(task.sources)) / joules * 8.0 ** (2 * exchange - 1)
        imbalance = np.maximum(view.queue + exchange * (2 * dummy - view.battery), 0.0)
        price, worth = exchange * imbalance, np.zeros((len(bits), task.jobs))
        airtime = np.minimum(view.queue / np.maximum(bits, 1e-300), view.battery / joules)
        sending = (imbalance + view.queue) * bits - price * joules
        worth[:, task.send] = np.minimum(airtime, 1.0) * sending
        penalty = self._harvest.max() * 30.0 ** (2 * v - 1)
        worth[:, self._beams] = (self.stored(view) * price[:, None]).sum(axis=2) - penalty
        return np.where(worth.max(axis=1) > EMPTY**2, worth.argmax(axis=1), IDLE)
