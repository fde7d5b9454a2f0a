"""The structured agent's training env: one step sets the prices for some slots.

The reward is minus the true cost, energy plus weighted backlog and drops, with the change in the
worth of queues and batteries added so that a short horizon is enough. Lanes run in groups that
meet the same channels and arrivals, and each is scored against the others of its group: that
cancels the luck of the draw and, as their actions are independent, adds no bias.
"""

import math
from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.steering import (
    FEATURES,
    OUTPUT_LIMIT,
    OUTPUTS,
    Steering,
    read_features,
    set_prices,
)
from wpcn_agents.vec_env import BatchedVecEnv
from wpcn_agents.settings import DROP_PENALTY, URGENCIES
from wpcn_baselines import Priced
from wpcn_gym import Scenario
from wpcn_gym.physics.types import BACKLOG, DROPPED, ENERGY, Array

GROUP = 4


class PriceVecEnv(BatchedVecEnv):
    """Groups of lanes over `scenarios`, which must have equal numbers of nodes and streams."""

    def __init__(self, scenarios: Sequence[Scenario], num_envs: int, hold_slots: int) -> None:
        self._steerings = [Steering(Priced(scenario)) for scenario in scenarios]
        self._hold_slots = hold_slots
        self._lanes: list[_TrainingLane] = []
        self._generator = np.random.default_rng()
        queues = len(scenarios[0].nodes) * len(scenarios[0].streams)
        super().__init__(
            num_envs,
            Box(-5.0, queues + 5.0, (queues, 2 + FEATURES), np.float32),
            Box(-OUTPUT_LIMIT, OUTPUT_LIMIT, (queues * OUTPUTS,), np.float32),
        )

    def reset(self) -> Array:
        if self._seeds[0] is not None:
            self._generator = np.random.default_rng(self._seeds)
        self._reset_seeds()
        generator, groups = self._generator, self.num_envs // GROUP
        low, high = URGENCIES
        urgencies = low * (high / low) ** ((np.arange(groups) + generator.random()) / groups)
        order = np.resize(generator.permutation(len(self._steerings)), groups)
        seeds = generator.integers(2**63, size=groups).tolist()
        self._lanes = [
            _TrainingLane(self._steerings[which], float(urgency), seed)
            for which, urgency, seed in zip(order, urgencies, seeds, strict=True)
            for _ in range(GROUP)
        ]
        return np.array([lane.features() for lane in self._lanes])

    def step_wait(self) -> VecEnvStepReturn:
        pairs = zip(self._lanes, self._actions, strict=True)
        costs = np.reshape([lane.play(action, self._hold_slots) for lane, action in pairs], (-1, GROUP))
        others = (costs.sum(axis=1, keepdims=True) - costs) / (GROUP - 1)
        observations = np.array([lane.features() for lane in self._lanes])
        never = np.zeros(self.num_envs, bool)
        return observations, (others - costs).ravel(), never, [{} for _ in self._lanes]


class _TrainingLane:
    def __init__(self, steering: Steering, urgency: float, seed: int) -> None:
        policy = steering.policy
        net = policy.net
        self._run = policy.rollout(seed)
        self._dial = steering.dial(self._run.lane, urgency)
        self._base = base = self._dial.contents.untouched
        self._backlog_weight = urgency * policy.hop_price

        self._bit_price = policy.route_prices(base.margin)
        at_sources = self._bit_price[net.traffic.source, np.arange(len(net.traffic.sink))]
        self._drop_price = DROP_PENALTY * at_sources.mean()
        self._unit_j = math.sqrt(urgency) * float(at_sources @ net.traffic.mean_bits)
        self._worth_j = self._worth()

    def features(self) -> Array:
        read_features(self._dial.handle)
        return self._dial.contents.features

    def play(self, action: Array, slots: int) -> float:
        """The cost per slot under these outputs, in units that suit the lane's urgency."""
        self._dial.contents.outputs[:] = action.reshape(-1, OUTPUTS)
        set_prices(self._dial.handle)
        totals = self._run.advance(slots)
        before, self._worth_j = self._worth_j, self._worth()
        cost_j = totals[ENERGY] + self._backlog_weight * totals[BACKLOG]
        cost_j += self._drop_price * totals[DROPPED] + before - self._worth_j
        return cost_j / (slots * self._unit_j)

    def _worth(self) -> float:
        """Stored joules at their falling price, less what the queued bits will cost to deliver."""
        base, state = self._base, self._run.lane.state
        held_j = np.minimum(state.batteries_j, base.joule / base.joule_slope)
        stored = held_j @ (base.joule - 0.5 * base.joule_slope * held_j)
        return float(stored - np.vdot(self._bit_price, state.queues_bits))
