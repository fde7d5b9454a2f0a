"""Training a team by PPO, with all its agents in one step of the native vector env."""

from stable_baselines3 import PPO

from wpcn_agents.learned.trainers import CompactPPOTrainer
from wpcn_agents.team.network import TeamPolicy, team_shape
from wpcn_agents.team.settings import TeamSettings
from wpcn_agents.team.training_env import TeamEnv
from wpcn_agents.training.sb3 import ppo_arguments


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
