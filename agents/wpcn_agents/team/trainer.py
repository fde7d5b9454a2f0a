"""Training a team by PPO, with all its agents in one step of the native vector env."""

import numpy as np
from stable_baselines3 import PPO

from wpcn_agents.learned.trainers import CompactPPOTrainer
from wpcn_agents.team.network import TeamPolicy, team_shape
from wpcn_agents.team.settings import TeamSettings
from wpcn_agents.team.training_env import TeamEnv
from wpcn_agents.training.sb3 import ppo_arguments
from wpcn_agents.training.trainer import Trial

JAM_SLOTS = 100  # of arrivals, in every sender's queue


class TeamTrainer(CompactPPOTrainer):
    """The `gnn` agent's training, on the team interface."""

    @staticmethod
    def make_model(settings: TeamSettings) -> PPO:
        env = TeamEnv(settings)
        return PPO(
            TeamPolicy,  # type: ignore[arg-type]
            policy_kwargs={"shape": team_shape(env.env.actions.fields), "settings": settings},
            **ppo_arguments(settings, env),
        )

    def trials(self) -> list[Trial]:
        """Also from a jam. A team may run well for long, and yet never clear its first one."""
        (usual, *others), team = super().trials(), self.model.env.unwrapped.env.interface
        if usual.scenario.network_generator is not None:
            return [usual, *others]
        (links, streams), queues_bits = team.hops.T, np.zeros(team.prices.bit.shape)
        jam_bits = min(JAM_SLOTS * team.prices.slot_bits, team.net.storage.buffer_bits)
        queues_bits[team.net.radio.tx[links], streams] = jam_bits
        start = {**(usual.start or {}), "queues_bits": queues_bits}
        return [usual, *others, usual._replace(slots=usual.slots // 2 + 1, runs=1, start=start)]
