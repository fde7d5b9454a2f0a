"""Training a team by PPO, with all its agents in one step of the native vector env."""

from typing import Any

from stable_baselines3 import PPO

from wpcn_agents.learned.trainers import GNNTrainer
from wpcn_agents.learned.training_env import LearnerEnv
from wpcn_agents.team.network import TeamPolicy, team_shape
from wpcn_agents.training.sb3 import ppo_arguments


class TeamTrainer(GNNTrainer):
    """The `gnn` agent's training, on the team interface."""

    @staticmethod
    def make_model(settings: Any) -> PPO:
        env = LearnerEnv(settings)
        shape = team_shape(env.env.actions.fields)
        return PPO(
            TeamPolicy,  # type: ignore[arg-type]
            policy_kwargs={"shape": shape, "width": settings.width, "depth": settings.depth},
            **ppo_arguments(settings, env),
        )
