"""The settings of `wpcn train dqn`, for RL Baselines3 Zoo."""

from wpcn_agents.rl_zoo import hyperparams_of

hyperparams = hyperparams_of("dqn")
