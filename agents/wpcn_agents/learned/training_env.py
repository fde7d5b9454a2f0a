"""The copies that an agent trains on: their starts, reserve factors and rewards of one size."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.learned.factors import FACTOR_RANGE, USUAL_FACTOR, factor_input
from wpcn_agents.learned.settings import LearnerSettings
from wpcn_agents.plain.vec_env import WPCNVecEnv
from wpcn_gym.interfaces.features import LIMIT, observed_slots
from wpcn_gym.network.levels import LONG_QUEUE_SLOTS, USUAL_PRICE, LevelPrices
from wpcn_gym.network.prices import route, usual_bits
from wpcn_gym.physics.types import Array

RANDOM_EVERY = 4  # one copy in so many starts from random levels
USUAL_SHOCK_SLOTS, LONG_SHARE = 100.0, 0.5  # only this share of those may have longer queues
# Of a battery's scale, in runs that are too short to fill it: without a stock for bursts, and with.
START_LEVELS = 0.3, 0.7
WANTED_SLOTS = 0.7  # over the root of the urgency: the backlog that a free factor aims for


def usual_batteries_j(levels: LevelPrices) -> Array:
    """Near those of a steady run."""
    return levels.stock_j + START_LEVELS[bool(levels.stock_j.any())] * levels.scale_j


class LearnerEnv(WPCNVecEnv):
    """Each reward is the env's, shrunk as the backlog before it grows.

    Without the shrinking, the few copies that start with long queues drown out all the others.
    Batteries settle over more slots than a copy plays in a stage. So most copies start from
    `kept_bits` and `kept_j`, where the last stage left them.

    Bursts would drown the effect of any action, and a full buffer would hide it. With either, the
    reward is `level-drift`, and drops are left to validation to charge.

    Attributes:
        factors: Each copy's reserve factor. If they differ, it ends each observation.
    """

    def __init__(self, settings: LearnerSettings) -> None:
        self._settings, own = settings, settings.objective is not None
        scenario = settings.scenario
        rough = scenario.buffer_bits or scenario.arrivals in ("bursty", "on-off")
        super().__init__(
            scenario,
            settings.num_envs,
            max_episode_steps=settings.episode_slots,
            stagger=True,
            interface=settings.interface,
            reward="cost" if own else "level-drift" if rough else "level-priced",
            objective=settings.objective,
            drop_weight=0.0 if rough and not own else None,
        )
        self._net, self._prices = self.env.interface.net, self.env.interface.prices
        self._levels = self.env.interface.level_prices
        self._of_cost = not own and self.scenario.objective == "cost"
        self.kept_bits, self.kept_j = self.env.queues_bits, self.env.batteries_j
        if self._levels.stock_j.any():  # Such batteries would take all the training to fill.
            self.kept_j[:] = usual_batteries_j(self._levels)
        self.factors = np.full(self.num_envs, settings.reserve_factor or USUAL_FACTOR)
        if settings.any_urgency:
            self.observation_space = Box(-LIMIT, LIMIT, (self.env.observations.fields.size + 1,))
            if self._of_cost and settings.reserve_factor is None:
                self.factors = np.geomspace(*FACTOR_RANGE, self.num_envs)
        self._backlog = np.zeros(self.num_envs)
        self._at = self.env.observations.fields.slices["joule_price"].start - 1  # the backlog

    def reset(self) -> Array:
        if self._of_cost:
            self.env.set_reserve_factor(self.factors)
        return self._shown(super().reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        for env in np.flatnonzero(dones & self._settings.any_urgency):
            last = infos[env]["terminal_observation"]
            infos[env]["terminal_observation"] = np.append(last, factor_input(self.factors[env]))
        if self._of_cost:
            rewards *= (1 - self._backlog) / 2
        return self._shown(observations), rewards, dones, infos

    def keep_levels(self) -> None:
        """Note the levels to start from. A queue that has run away is cut short."""
        most_bits = USUAL_SHOCK_SLOTS * usual_bits(self._net)
        self.kept_bits[:] = np.minimum(self.env.queues_bits, most_bits)
        self.kept_j[:] = self.env.batteries_j

    def follow_backlog(self, urgency: float) -> None:
        """Move the factor as a constraint's multiplier, by what long queues add to the reward."""
        if self._of_cost:
            slots = np.median(observed_slots(self._backlog)) - WANTED_SLOTS / np.sqrt(urgency)
            step = min(slots / LONG_QUEUE_SLOTS / USUAL_PRICE, 0.1)
            self.factors[:] = np.clip(self.factors + step, *FACTOR_RANGE)

    def _shown(self, observations: Any) -> Array:
        self._backlog = observations[:, self._at].astype(float)
        if not self._settings.any_urgency:
            return observations
        return np.column_stack([observations, factor_input(self.factors)])

    def _start(
        self, env: int, observations: Array, options: dict | None = None, seed: int | None = None
    ) -> None:
        if self.scenario.network_generator is None:
            options = {"queues_bits": self.kept_bits[env], "batteries_j": self.kept_j[env]}
            if env % RANDOM_EVERY == RANDOM_EVERY - 1:
                options = self._random_levels(self._generator)
        super()._start(env, observations, options, seed)

    def _random_levels(self, generator: np.random.Generator) -> dict[str, Any]:
        """Batteries round their scale. A node off the base routes may have hoarded for long."""
        net, next_link = self._net, self._prices.next_link
        used = [link for s in range(next_link.shape[1]) for link in route(net, next_link, s)]
        hoarding = generator.random(net.radio.nodes) < 0.4
        hoarding[net.radio.tx[used]] = False
        hoarding[net.radio.rx[used]] &= net.radio.receive_circuit_w == 0
        level = generator.exponential(1, len(hoarding)) + 5 * hoarding
        if self._levels.stock_j.any():  # Such batteries are never all near empty by chance.
            level *= generator.choice([0.0, 0.1, 1.0])
        batteries_j = level * (self._levels.scale_j + self._levels.stock_j)

        links, streams = self.env.interface.hops.T
        filled = np.zeros(next_link.shape, bool)
        filled[net.radio.tx[links], streams] = True
        filled &= generator.random(filled.shape) < generator.random()
        slots = self._settings.shock_slots
        slots = slots if generator.random() < LONG_SHARE else min(slots, USUAL_SHOCK_SLOTS)
        queues_bits = filled * usual_bits(net) * slots ** generator.random(filled.shape)
        return {
            "queues_bits": np.minimum(queues_bits, net.storage.buffer_bits),
            "batteries_j": np.minimum(batteries_j, net.storage.battery_j),
        }
