"""Long runs of any policy: compiled where the policy offers that, else through the vector env."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from wpcn_baselines.policies.baseline import Start
from wpcn_gym import InputError, Scenario
from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.types import TOTALS, Array
from wpcn_gym.spaces.observation import MODES, Observations


class Runs(Protocol):
    """R independent runs. A policy gives its own through a method `rollouts(seeds, starts)`.

    Those of a policy that learns as it runs also have `learned`, a total that must stop drifting.
    """

    @property
    def queues_bits(self) -> Array:
        """[R, N, S]"""

    @property
    def batteries_j(self) -> Array:
        """[R, N]"""

    def advance(self, slots: int) -> Array:
        """Play on; return each run's sums of the five `info` values [R, 5]."""


def open_runs(
    policy: Any,
    scenario: Scenario,
    seed: int,
    starts: Sequence[Start],
    observation: str | None = None,
) -> Runs:
    """A run from each start. The first has `seed`, and the others' seeds are spawned from it."""
    spawned = np.random.SeedSequence(seed).generate_state(len(starts) - 1, np.uint64)
    seeds = [seed, *spawned.tolist()]
    if getattr(policy, "compiled", hasattr(policy, "rollouts")):
        return policy.rollouts(seeds, starts)
    mode = observation or observation_mode(policy, scenario)
    return SteppedRuns(policy, scenario, seeds, mode, starts)


def actor(policy: Any) -> Callable[[Array], Array]:
    """A function from observation to action, for an object with `predict` or a plain function."""
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise InputError(
                f"a policy must have predict() or be a function; got {type(policy).__name__}"
            )
        return policy
    names = inspect.signature(policy.predict).parameters
    memory = None

    def act(observation: Array) -> Array:
        nonlocal memory
        offered = {"state": memory, "deterministic": True}
        action = policy.predict(observation, **{k: v for k, v in offered.items() if k in names})
        if isinstance(action, tuple):
            action, memory = action
        return action

    return act


def observation_mode(policy: Any, scenario: Scenario) -> str:
    """The mode that a policy names in `observation`, or that its `observation_space` has."""
    if isinstance(named := getattr(policy, "observation", None), str):
        return named
    if (space := getattr(policy, "observation_space", None)) is None:
        return "full"
    net = build_network(scenario)
    prices = base_prices(net)
    shapes = {Observations(net, prices, mode).space.shape: mode for mode in MODES}
    if space.shape not in shapes:
        raise InputError(
            f"the policy takes observations of shape {space.shape}, which this scenario does not "
            f"give: it has {shapes}"
        )
    return shapes[space.shape]


class SteppedRuns:
    """Runs of a policy through the vector env. One run gives the policy single observations."""

    def __init__(
        self,
        policy: Any,
        scenario: Scenario,
        seeds: Sequence[int],
        observation: str,
        starts: Sequence[Start],
    ) -> None:
        self._act = actor(policy)
        self._env = WPCNVectorEnv(
            len(seeds), scenario, observation=observation, reward="cost", max_episode_steps=None
        )
        for mask, start in zip(np.eye(len(seeds), dtype=bool), starts, strict=True):
            options = {**(start or {}), "reset_mask": mask}
            self._observations, _ = self._env.reset(seed=seeds, options=options)

    @property
    def queues_bits(self) -> Array:
        return self._env.queues_bits

    @property
    def batteries_j(self) -> Array:
        return self._env.batteries_j

    def advance(self, slots: int) -> Array:
        totals = np.zeros((len(TOTALS), self._env.num_envs))
        for _ in range(slots):
            if self._env.num_envs == 1:
                actions = np.asarray(self._act(self._observations[0]))[None]
            else:
                actions = self._act(self._observations)
            self._observations, _, _, _, infos = self._env.step(actions)
            totals += [infos[key] for key in TOTALS]
        return totals.T
