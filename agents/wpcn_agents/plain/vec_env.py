"""`WPCN-v0` as a Stable-Baselines3 `VecEnv`, on top of the native vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.physics.types import TOTALS, Array
from wpcn_gym.scenario.presets import ScenarioLike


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
    """Many copies of `WPCN-v0` for Stable-Baselines3.

    Args:
        stagger: Whether to cut each copy's first episode to a random length, so that a batch
            holds all phases of an episode.
        **options: Any argument of `WPCNVectorEnv`, and so any scenario key.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        num_envs: int = 128,
        *,
        max_episode_steps: int = 500,
        stagger: bool = True,
        **options: Any,
    ) -> None:
        self.env = WPCNVectorEnv(
            num_envs,
            scenario,
            max_episode_steps=max_episode_steps,
            autoreset_mode=AutoresetMode.SAME_STEP,
            **options,
        )
        self.scenario = self.env.scenario
        self._stagger_slots = max_episode_steps if stagger else 1
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> Array:
        observations, _ = self.env.reset(seed=self._seeds, options=self._options[0])
        self.env.elapsed_slots[:] = self._generator.integers(0, self._stagger_slots, self.num_envs)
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
        for env in np.flatnonzero(truncated):
            infos[env]["terminal_observation"] = batched["final_obs"][env]
            infos[env]["TimeLimit.truncated"] = True
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()
