"""Each algorithm's Stable-Baselines3 model, and the agent that its weights make."""

from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.sac.policies import SACPolicy

from wpcn_agents.plain.agent import PlainAgent
from wpcn_agents.plain.vec_env import WPCNVecEnv
from wpcn_agents.structured.agent import StructuredAgent
from wpcn_agents.structured.curriculum import training_scenarios
from wpcn_agents.structured.graph_policy import GraphNetwork, GraphPolicy
from wpcn_agents.structured.price_env import PriceVecEnv
from wpcn_agents.training.settings import Settings
from wpcn_gym import InputError, Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.runtime.errors import unknown
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.observation import Observations

Weights = dict[str, torch.Tensor]


def make_model(settings: Settings) -> PPO | SAC:
    """An untrained model on its training env."""
    common: dict[str, Any] = {"seed": settings.seed % 2**32, "device": "cpu"}
    if settings.algorithm == "structured":
        prices = PriceVecEnv(training_scenarios(settings), 32, settings.hold_slots)
        return PPO(
            GraphPolicy,  # type: ignore[arg-type]
            VecNormalize(prices, norm_obs=False, gamma=0.9),
            n_steps=32,
            batch_size=256,
            n_epochs=3,
            gamma=0.9,
            gae_lambda=0.8,
            learning_rate=3e-3,
            vf_coef=0.1,
            policy_kwargs={"width": settings.width},
            **common,
        )
    # Short episodes keep SAC's replay buffer from filling with queues that never move.
    num_envs, episode_slots = (32, 50) if settings.algorithm == "sac" else (128, 500)
    env = WPCNVecEnv(
        settings.scenario,
        num_envs,
        max_episode_steps=episode_slots,
        observation=settings.observation,
        reward=settings.reward,
        backlog_weight=settings.backlog_weight,
    )
    layers = [settings.width] * 2
    if settings.algorithm == "sac":
        return SAC(
            "MlpPolicy",
            env,
            buffer_size=100_000,
            learning_starts=2000,
            gamma=0.95,
            n_steps=4,
            learning_rate=1e-3,
            ent_coef="auto_0.01",
            target_entropy=0.0,
            policy_kwargs={"net_arch": layers},
            **common,
        )
    return PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=0.98),
        n_steps=32,
        batch_size=512,
        n_epochs=3,
        gamma=0.98,
        gae_lambda=0.5,
        learning_rate=7e-4,
        policy_kwargs={"net_arch": layers, "log_std_init": -0.7},
        **common,
    )


def acting_weights(model: PPO | SAC) -> Weights:
    """A copy of the weights that the agent needs in order to act."""
    return {k: v.clone() for k, v in _acting_part(model.policy).state_dict().items()}


def make_agent(
    settings: Settings, weights: Weights, scenario: Scenario, /, **options: Any
) -> PlainAgent | StructuredAgent:
    """The agent with these weights, on `scenario`."""
    structured = settings.algorithm == "structured"
    valid = ["urgency", "scheduler"] if structured else ["fallback"]
    for key in options:
        if key not in valid:
            raise unknown(f"setting of a {settings.algorithm} agent", key, valid)
    agent: PlainAgent | StructuredAgent
    with torch.random.fork_rng():  # building a network must not disturb the caller's seed
        if structured:
            network = GraphNetwork(settings.width)
            agent = StructuredAgent(scenario, network, settings.hold_slots, **options)
        else:
            net = build_network(scenario)
            observations = Observations(net, base_prices(net), settings.observation)
            kind = SACPolicy if settings.algorithm == "sac" else ActorCriticPolicy
            spaces = observations.space, Actions(net).space
            policy = kind(*spaces, lambda _: 0.0, net_arch=[settings.width] * 2)
            agent = PlainAgent(scenario, observations, policy, **options)
    try:
        _acting_part(agent.network).load_state_dict(weights)
    except RuntimeError:
        raise InputError(f"the weights are not those of this {settings.algorithm} agent") from None
    return agent


def _acting_part(network: torch.nn.Module) -> torch.nn.Module:
    if isinstance(network, GraphPolicy):
        return network.network
    return network.actor if isinstance(network, SACPolicy) else network
