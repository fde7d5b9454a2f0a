"""The copies that a team trains on. Their reward also pays for evening out the queues."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.learned.training_env import LearnerEnv
from wpcn_agents.plain.vec_env import WPCNVecEnv
from wpcn_agents.team.settings import TeamSettings
from wpcn_baselines import Priced
from wpcn_baselines.policies.random_access import fade_spread
from wpcn_gym.network.levels import USUAL_PRICE
from wpcn_gym.network.prices import unit_power_w
from wpcn_gym.physics.types import Array
from wpcn_gym.spaces.reward import make_reward

LEAST_FACTOR, FACTOR_SPREADS = 0.97, 0.65  # the reserve factor grows with the fading's spread
HASTE = 0.025  # of its base price, which a hop earns however full the batteries are


class TeamEnv(LearnerEnv):
    """Its reward prices backlog at the settings' urgency, and has a potential for each queue.

    That potential's slope is

        pressure · what a good fade saves on a hop · ln(1 + queue / `queue_slots` of arrivals)

    No node sees the total backlog, which is what hurries a central agent. Without this term, the
    reward gives a node with a long queue no more reason to send than one with a short queue.
    """

    def __init__(self, settings: TeamSettings) -> None:
        super().__init__(settings)
        team, slot_j = self.env.interface, unit_power_w(self._net) * self._net.slot_s
        spread = fade_spread(team)
        self.factors[:] = settings.reserve_factor or LEAST_FACTOR + FACTOR_SPREADS * spread
        self._knee_bits = settings.queue_slots * self._prices.slot_bits
        self._worth = self._refund = 0.0
        self._haste = self._of_cost * HASTE * self._prices.bit / slot_j
        if self._of_cost:
            saving_j = spread * USUAL_PRICE * team.new_memory().hops.typical_price
            self._worth = settings.pressure * saving_j * self._knee_bits / slot_j
            charged = make_reward(self._net, self._prices, "level-priced", None).backlog_weight
            self._refund = (charged - settings.urgency * Priced(self.scenario).hop_price) / slot_j

    def follow_backlog(self, urgency: float) -> None:
        """The factor stays as it is, since the pressure follows the queues."""

    def step_wait(self) -> VecEnvStepReturn:
        before, shrink = self._pressure(), (1 - self._backlog) / 2
        observations, rewards, dones, infos = super().step_wait()
        refund = self._refund * self.env.queues_bits.sum(axis=(1, 2))
        # The last queues of an episode are gone, so its last slot gets neither.
        rewards += shrink * (before - self._pressure() + refund) * ~dones
        return observations, rewards, dones, infos

    def _pressure(self) -> Array:
        queues_bits = self.env.queues_bits
        lengths = queues_bits / self._knee_bits
        curved = self._worth * ((1 + lengths) * np.log1p(lengths) - lengths)
        return (curved + self._haste * queues_bits).sum(axis=(1, 2))

    def _start(
        self, env: int, observations: Array, options: dict | None = None, seed: int | None = None
    ) -> None:
        """From random levels. A team jams early in training, and kept levels would be jammed."""
        if not options and self.scenario.network_generator is None:
            options = self._random_levels(self._generator)
        WPCNVecEnv._start(self, env, observations, options, seed)
