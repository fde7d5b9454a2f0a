"""The settings of `wpcn train ppo-compact`, for RL Baselines3 Zoo."""

from wpcn_agents.rl_zoo import hyperparams_of

hyperparams = hyperparams_of("ppo-compact")
