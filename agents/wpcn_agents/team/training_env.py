"""The copies that a team trains on. Their reward also pays for evening out the queues."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.learned.training_env import LearnerEnv
from wpcn_agents.team.settings import TeamSettings
from wpcn_baselines.policies.random_access import fade_spread
from wpcn_gym.network.levels import USUAL_PRICE
from wpcn_gym.network.prices import unit_power_w
from wpcn_gym.physics.types import Array


class TeamEnv(LearnerEnv):
    """Its potential has one more term, for each queue, whose slope is

        pressure · what a good fade saves on a hop · ln(1 + queue / `queue_slots` of arrivals)

    No node sees the total backlog, which is what hurries a central agent. Without this term, the
    reward gives a node with a long queue no more reason to send than one with a short queue.
    """

    def __init__(self, settings: TeamSettings) -> None:
        super().__init__(settings)
        team = self.env.interface
        saving_j = fade_spread(team) * USUAL_PRICE * team.new_memory().hops.typical_price
        self._knee_bits = settings.queue_slots * self._prices.slot_bits
        slot_j = unit_power_w(self._net) * self._net.slot_s
        self._worth = self._of_cost * settings.pressure * saving_j * self._knee_bits / slot_j

    def step_wait(self) -> VecEnvStepReturn:
        before, shrink = self._pressure(), (1 - self._backlog) / 2
        observations, rewards, dones, infos = super().step_wait()
        # The last queues of an episode are gone, so its last slot is not paid.
        rewards += shrink * (before - self._pressure()) * ~dones
        return observations, rewards, dones, infos

    def _pressure(self) -> Array:
        lengths = self.env.queues_bits / self._knee_bits
        return self._worth * ((1 + lengths) * np.log1p(lengths) - lengths).sum(axis=(1, 2))
