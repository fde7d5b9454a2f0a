"""The structured agent's training env: one step sets the prices for some slots.

The reward is minus the true cost, energy plus weighted backlog and drops, with the change in the
worth of queues and batteries added so that a short horizon is enough. Loops run in groups that
meet the same channels and arrivals, and each is scored against the others of its group: that
cancels the luck of the draw and, as their actions are independent, adds no bias.
"""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.plain.vec_env import BatchedVecEnv
from wpcn_agents.structured.steering import (
    FEATURES,
    OUTPUT_LIMIT,
    OUTPUTS,
    Steering,
    read_features,
    set_prices,
)
from wpcn_agents.training.settings import DROP_PENALTY, URGENCY_RANGE
from wpcn_baselines import Priced
from wpcn_gym import PowerCost, Scenario
from wpcn_gym.physics.types import Array

GROUP = 4


class PriceVecEnv(BatchedVecEnv):
    """Groups of loops over `scenarios`, which must have equal numbers of nodes and streams."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        num_envs: int,
        hold_slots: int,
        group_size: int = GROUP,
        focus: bool = True,
    ) -> None:
        self._steerings = [Steering(Priced(scenario)) for scenario in scenarios]
        for steering in self._steerings:
            steering.policy.focus = focus
        self._hold_slots, self._group_size = hold_slots, group_size
        self._groups: list[_Group] = []
        queues = len(scenarios[0].nodes) * len(scenarios[0].streams)
        super().__init__(
            num_envs,
            Box(-5.0, queues + 5.0, (queues, 2 + FEATURES), np.float32),
            Box(-OUTPUT_LIMIT, OUTPUT_LIMIT, (queues * OUTPUTS,), np.float32),
        )

    def reset(self) -> Array:
        generator, groups = self._generator, self.num_envs // self._group_size
        low, high = URGENCY_RANGE
        urgencies = low * (high / low) ** ((np.arange(groups) + generator.random()) / groups)
        order = np.resize(generator.permutation(len(self._steerings)), groups)
        seeds = generator.integers(2**63, size=groups).tolist()
        self._groups = [
            _Group(self._steerings[which], float(urgency), [seed] * self._group_size)
            for which, urgency, seed in zip(order, urgencies, seeds, strict=True)
        ]
        return self._observe()

    def step_wait(self) -> VecEnvStepReturn:
        outputs = self._actions.reshape(len(self._groups), self._group_size, -1, OUTPUTS)
        pairs = zip(self._groups, outputs, strict=True)
        rewards = np.concatenate([group.play(each, self._hold_slots) for group, each in pairs])
        return self._observe(), rewards, np.zeros(self.num_envs, bool), [{} for _ in rewards]

    def _observe(self) -> Array:
        return np.array([features for group in self._groups for features in group.features()])


class _Group:
    """Loops on one network, with one urgency and one seed."""

    def __init__(self, steering: Steering, urgency: float, seeds: list[int]) -> None:
        self._policy = policy = steering.policy
        self._runs = policy.rollouts(seeds)
        self._arrays = [steering.arrays(run.loop, urgency) for run in self._runs.runs]
        self._base = self._arrays[0].contents.untouched
        self._objective = PowerCost(
            urgency * policy.hop_price, DROP_PENALTY * policy.delivery_price
        )
        self._margin, self._steps = self._base.margin.copy(), 0
        # Both the gains and the noise grow with urgency; this keeps the groups comparable.
        self._unit_j = urgency**0.25 * policy.delivery_price * policy.net.traffic.mean_bits.sum()

    def features(self) -> list[Array]:
        for arrays in self._arrays:
            read_features(arrays.handle)
        return [arrays.contents.features for arrays in self._arrays]

    def play(self, outputs: Array, slots: int) -> Array:
        """Each loop's reward: the others' mean cost per slot, less its own."""
        for arrays, own in zip(self._arrays, outputs, strict=True):
            arrays.contents.outputs[:] = own
            set_prices(arrays.handle)
        # At the optimum a bit's true cost to go is its price, so bits are valued at the agent's
        # recent mean prices. The short horizon then pulls no way of its own.
        self._steps += 1
        loops = [run.loop for run in self._runs.runs]
        margins = [
            loop.memory.margin + loop.memory.bit_slope * loop.state.queues_bits for loop in loops
        ]
        self._margin += (np.mean(margins, axis=0) - self._margin) / min(self._steps, 30)
        base = self._base
        joule_price = base.joule - base.joule_slope * self._runs.batteries_j.mean(axis=0)
        bit_price = self._policy.route_prices(np.maximum(joule_price, 0.0), self._margin)
        before_j = self._worth_j(bit_price)
        cost_j = self._objective.joules(self._runs.advance(slots))
        cost_j += before_j - self._worth_j(bit_price)
        return (cost_j.mean() - cost_j) * len(loops) / (len(loops) - 1) / (slots * self._unit_j)

    def _worth_j(self, bit_price: Array) -> Array:
        """Stored joules at their falling price, less what the queued bits will cost to deliver."""
        base = self._base
        held_j = np.minimum(self._runs.batteries_j, base.joule / base.joule_slope)
        stored_j = (held_j * (base.joule - 0.5 * base.joule_slope * held_j)).sum(axis=1)
        return stored_j - (bit_price * self._runs.queues_bits).sum(axis=(1, 2))
