"""The settings of `wpcn train sac-compact`, for RL Baselines3 Zoo."""

from wpcn_agents.rl_zoo import hyperparams_of

hyperparams = hyperparams_of("sac-compact")
