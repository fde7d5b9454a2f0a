"""Runs of a compiled controller, on the random numbers that the env would give it."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random

from wpcn_gym import InputError
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.models.blocks import Feed
from wpcn_gym.network.buffers import draw_key, starting_levels
from wpcn_gym.network.build import build_world
from wpcn_gym.network.sites import map_of, pick_site, site_scenario, site_world
from wpcn_gym.objectives.loading import ObjectiveLike, load_objective
from wpcn_gym.objectives.meter import Meter
from wpcn_gym.physics.slot import restart
from wpcn_gym.physics.types import SLOT, Array
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.runtime.errors import check_count

LEDGER_SLOTS = 4096  # between two entries in a ledger


class Rollout:
    """One run of a baseline, with no Python between its slots."""

    _meter: Meter | None = None

    def __init__(self, policy: Any, seed: int, start: Mapping[str, Any] | None) -> None:
        generator = np_random(check_count("seed", seed, 0))[0]
        key, world = draw_key(generator), build_world(scenario := policy.scenario)
        self.site = self._scenario = scenario
        if scenario.network_generator is not None:
            self.site = site_scenario(scenario, pick_site(generator, start))
            policy = policy.on_map(told := map_of(scenario, self.site))
            world = site_world(scenario, self.site, told)
            start = start or {}  # No policy knows where it would like to start there.
        self.policy, self._bundle = (
            policy,
            policy.new_loop(world.net) if world.net.link_room else policy.new_loop(),
        )
        self.loop = self.lane = loop = self._bundle.contents
        levels = starting_levels(loop.net, policy.start() if start is None else start)
        loop.state.queues_bits[:], loop.state.batteries_j[:] = levels
        self._feed = Feed(world.supplies, key)
        self._feed.refill(loop.state, -1)
        restart(loop.net, loop.state, key, loop.work)
        self.ledger: Ledger | None = None
        # Short calls let Ctrl-C through.
        self._chunk = max(1, 10**7 // policy.observations.fields.size)

    @property
    def queues_bits(self) -> Array:
        """A copy of the queues [N, S]."""
        return self.loop.state.queues_bits.copy()

    @property
    def batteries_j(self) -> Array:
        """A copy of the batteries [N]."""
        return self.loop.state.batteries_j.copy()

    @property
    def learned(self) -> float:
        """The total of what the policy has learned in this run."""
        return self.policy.learned_total(self.loop.memory)

    @property
    def sent_bits(self) -> Array:
        """What each link carried of each stream [L, S] during the last `advance`."""
        return self.loop.tally.sent_bits.copy()

    def advance(self, slots: int) -> Array:
        """Play on, and return the sums over those slots of the five `info` values, in order."""
        if slots < 0:
            raise InputError(f"slots must not be negative; got {slots}")
        state, tally = self.loop.state, self.loop.tally
        tally.totals[:] = tally.sent_bits[:] = 0.0
        slot = int(state.clock[SLOT])
        end, chunk = slot + slots, min(self._chunk, LEDGER_SLOTS) if self.ledger else self._chunk
        while slot < end:
            stop, before = min(slot + chunk, end), tally.totals.copy()
            tally.row[0], tally.node_sums[:] = 0 if self.ledger else -1, 0.0
            while slot < stop:
                self._feed.refill(state, slot)
                self.policy.run(self._bundle, min(stop, self._feed.due) - slot)
                slot = min(stop, self._feed.due)
            if self.ledger:
                flows, totals = tally.stream_bits[: tally.row[0]], tally.totals - before
                self.ledger.add(flows, tally.node_sums, totals, self._cost())
        return tally.totals.copy()

    def bookmark(self) -> Callable[[], None]:
        """A function that takes the run back to this moment, once. A ledger is not taken back."""
        loop, feed = self.loop, copy.deepcopy(self._feed)
        live = [*_arrays((loop.state, loop.memory, loop.plan, loop.control))]
        kept = [array.copy() for array in live]

        def rewind() -> None:
            self._feed = feed
            for array, was in zip(live, kept, strict=True):
                array[...] = was

        return rewind

    def record(self, objective: ObjectiveLike = None) -> None:
        """Open a new `ledger`, as an env's `record` does."""
        net, tally = self.loop.net, self.loop.tally
        self.ledger, self._meter = Ledger(net, self.queues_bits), None
        if (found := load_objective(objective)) is not None:
            self._meter = Meter(found, self._scenario, [net], self.queues_bits[None])
            tally = tally._replace(
                slot_totals=np.zeros((LEDGER_SLOTS, *tally.totals.shape)),
                node_flows=np.zeros((LEDGER_SLOTS, *tally.node_sums.shape)),
            )
            self.loop = self.lane = self.loop._replace(tally=tally)
            self._bundle = Bundle(self.loop)

    def _cost(self) -> float:
        """Of the slots in the tally's rows."""
        tally = self.loop.tally
        kept = tally.slot_totals, tally.stream_bits, tally.node_flows
        if self._meter is None:
            return 0.0
        return float(self._meter.costs(*(part[: tally.row[0], None] for part in kept)).sum())


class Rollouts:
    """Several rollouts as one, with a leading dimension for the run."""

    def __init__(self, runs: Sequence[Rollout]) -> None:
        self.runs = runs

    @property
    def queues_bits(self) -> Array:
        return np.array([run.queues_bits for run in self.runs])

    @property
    def batteries_j(self) -> Array:
        return np.array([run.batteries_j for run in self.runs])

    @property
    def learned(self) -> float:
        return sum(run.learned for run in self.runs)

    @property
    def ledgers(self) -> list[Ledger]:
        return [run.ledger for run in self.runs if run.ledger]

    def record(self, objective: ObjectiveLike = None) -> None:
        for run in self.runs:
            run.record(objective)

    def advance(self, slots: int) -> Array:
        return np.array([run.advance(slots) for run in self.runs])


def _arrays(nested: Any) -> Iterator[Array]:
    if isinstance(nested, np.ndarray):
        yield nested
    for part in nested if isinstance(nested, tuple) else ():
        yield from _arrays(part)
