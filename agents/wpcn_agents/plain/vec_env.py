"""The env as a Stable-Baselines3 `VecEnv`, on top of the native vector env."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from wpcn_gym import InputError
from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.interfaces.registry import BY_ID
from wpcn_gym.physics.types import TOTALS, Array
from wpcn_gym.presets import ScenarioLike


class BatchedVecEnv(VecEnv):
    """The parts of `VecEnv` that are the same wherever one object holds all the envs."""

    render_mode = None

    def __init__(self, num_envs: int, observation_space: Space, action_space: Space) -> None:
        super().__init__(num_envs, observation_space, action_space)
        self._actions = np.zeros(0)
        self._generator = np.random.default_rng()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Spawn a seed for each env, so that runs seeded 0 and 1 share none."""
        self._seeds = np.random.SeedSequence(seed).generate_state(self.num_envs, np.uint64).tolist()
        self._generator = np.random.default_rng(seed)
        return self._seeds

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: settings are fixed, so make a new env")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: there are no separate envs to call")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class WPCNVecEnv(BatchedVecEnv):
    """Many copies of the env, for Stable-Baselines3.

    Args:
        scenario: As for the env. Or an env's id, which stands for the arguments that it has.
        stagger: Whether to cut each copy's first episode to a random length, so that a batch
            holds all phases of an episode, which helps training. The env is then its own `Monitor`,
            and reports only whole episodes. A copy given options by `set_options` is not cut.
        starts: A function from a random generator to the options of `reset`, such as `Shocks`. It
            is called for each episode that `set_options` has given none.
        **options: Any argument of `WPCNVectorEnv`, and so any scenario key.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        num_envs: int = 128,
        *,
        max_episode_steps: int = 500,
        stagger: bool = False,
        starts: Callable[[np.random.Generator], dict[str, Any]] | None = None,
        **options: Any,
    ) -> None:
        if isinstance(scenario, str) and scenario in BY_ID:
            options, scenario = gym.spec(scenario).kwargs | options, None
        self.env = WPCNVectorEnv(
            num_envs,
            scenario,
            max_episode_steps=max_episode_steps,
            autoreset_mode=AutoresetMode.SAME_STEP,
            **options,
        )
        self.scenario = self.env.scenario
        self._stagger_slots = max(max_episode_steps or 1, 1) if stagger else 1
        self._starts, self._episode_slots, self._began_s = starts, max_episode_steps, time.time()
        self._returns, self._whole = np.zeros(num_envs), np.ones(num_envs, bool)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Options for the next `reset`: one dict for all copies, or a list with one for each."""
        if isinstance(options, list | tuple) and len(options) != self.num_envs:
            raise InputError(f"expected options for {self.num_envs} envs; got {len(options)}")
        super().set_options(options)

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self.env if attr_name == "action_masks" else self, attr_name)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Only `action_masks` can be called."""
        if method_name != "action_masks":
            return super().env_method(method_name)
        return list(self.env.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """`evaluate_policy` takes a monitor's word for which episodes count."""
        monitored = wrapper_class is Monitor and self._stagger_slots > 1
        return [monitored for _ in self._get_indices(indices)]

    def reset(self) -> Array:
        observations, _ = self.env.reset(seed=self._seeds)
        skipped = self._generator.integers(0, self._stagger_slots, self.num_envs)
        for env, options in enumerate(self._options):
            self._start(env, observations, options, self._seeds[env])
        self.env.elapsed_slots[:] = skipped * [not options for options in self._options]
        self._returns[:], self._whole = 0.0, self.env.elapsed_slots == 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, batched = self.env.step(self._actions)
        last = batched.get("final_info", batched)
        columns = [np.where(truncated, last[key], batched[key]).tolist() for key in TOTALS]
        infos: list[dict[str, Any]] = [
            dict(zip(TOTALS, row, strict=False)) for row in zip(*columns, strict=True)
        ]
        self._returns += rewards
        for env in np.flatnonzero(truncated).tolist():
            infos[env]["terminal_observation"] = batched["final_obs"][env]
            infos[env]["TimeLimit.truncated"] = True
            if self._whole[env]:
                total, seconds = float(self._returns[env]), time.time() - self._began_s
                infos[env]["episode"] = {"r": total, "l": self._episode_slots, "t": seconds}
            self._returns[env], self._whole[env] = 0.0, True
            self._start(env, observations)
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()

    def _start(
        self, env: int, observations: Array, options: dict | None = None, seed: int | None = None
    ) -> None:
        """Begin a copy's episode again from its own levels, if it has any."""
        if options := options or (self._starts(self._generator) if self._starts else None):
            options = options | {"reset_mask": np.arange(self.num_envs) == env}
            observations[env] = self.env.reset(seed=[seed] * self.num_envs, options=options)[0][env]
