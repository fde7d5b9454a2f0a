"""A user's own env: single or vector, Gymnasium's or Stable-Baselines3's, behind any wrappers."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, VectorEnv

from wpcn_baselines.policies.protocol import Start
from wpcn_gym import InputError, Scenario
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of

# What changes nothing that a policy sees or does, so that compiled runs give the same figures.
_TRANSPARENT = (
    WPCNEnv,
    WPCNVectorEnv,
    gym.wrappers.TimeLimit,
    gym.wrappers.OrderEnforcing,
    gym.wrappers.PassiveEnvChecker,
    gym.wrappers.RecordEpisodeStatistics,
)
# While an env is measured, its episodes never end and its normalisers learn nothing.
_WHILE_MEASURED = {
    "_max_episode_steps": sys.maxsize,
    "_limit": sys.maxsize,
    "_update_running_mean": False,
}


def find_env(source: Any) -> "UserEnv | None":
    """`source` as an env, if it is one."""
    is_env = isinstance(source, gym.Env | VectorEnv) or _is_sb3(source, "VecEnv")
    return UserEnv(source) if is_env else None


def altered_env(source: Any) -> "UserEnv | None":
    """`source` as an env, if it is one that must be stepped to be measured."""
    env = find_env(source)
    return env if env is not None and env.altered else None


def scenario_in(source: Any) -> Scenario:
    """The scenario of any env, or of anything that `load_scenario` takes."""
    env = find_env(source)
    return scenario_of(source) if env is None else env.scenario


class UserEnv:
    """One way to reset, step and read an env of any kind.

    Attributes:
        altered: Whether a wrapper or a subclass may make it differ from its plain scenario.
        spaces: The observation and action spaces of one copy.
    """

    def __init__(self, env: Any) -> None:
        self.env, self._layers = env, list(_layers(env))
        self.single, self._sb3 = isinstance(env, gym.Env), _is_sb3(env, "VecEnv")
        self.runs = 1 if self.single else env.num_envs
        self._cores = [each for each in self._layers if isinstance(each, WPCNEnv | WPCNVectorEnv)]
        self._remote: Callable[..., Sequence[Any]] | None = None  # calls a method of each copy
        if isinstance(last := self._layers[-1], AsyncVectorEnv):
            self._remote = last.call
        elif _is_sb3(last, "SubprocVecEnv"):
            self._remote = last.env_method
        if not (self._cores or (self._remote and all(self._remote("has_wrapper_attr", "network")))):
            raise InputError(f"{type(last).__name__} is not a WPCN env")
        self.scenario, *others = self._each("scenario")
        if any(other != self.scenario for other in others):
            raise InputError("the copies in this vector env have different scenarios")
        self.mode = self._each("observations")[0].mode
        self.altered = any(type(layer) not in _TRANSPARENT for layer in self._layers)
        self.normalises = any(_is_sb3(layer, "VecNormalize") for layer in self._layers)
        if isinstance(env, VectorEnv):
            self.spaces = env.single_observation_space, env.single_action_space
        else:
            self.spaces = env.observation_space, env.action_space

    def read(self, name: str) -> Array:
        """An array of the simulator under the wrappers, with a leading dimension for the run."""
        values = self._each(name)
        if self._cores and isinstance(self._cores[0], WPCNVectorEnv):
            return np.concatenate(values)
        return np.array(values)

    def record(self) -> None:
        """Have the simulator open a ledger for each run."""
        if self._remote:
            self._remote("record")
        for core in self._cores:
            core.record()

    @property
    def ledgers(self) -> list[Ledger]:
        return [ledger for each in self._each("ledgers") for ledger in each]

    @contextmanager
    def endless(self) -> Iterator[None]:
        """For a while, lift its time limits and freeze its normalisers."""
        with ExitStack() as undo:
            for layer in self._layers:
                frozen = {"training": False} if _is_sb3(layer, "VecNormalize") else {}
                for name, value in (_WHILE_MEASURED | frozen).items():
                    if name in vars(layer):
                        undo.callback(setattr, layer, name, vars(layer)[name])
                        setattr(layer, name, value)
            for name, value in _WHILE_MEASURED.items():
                if self._remote and all(self._remote("has_wrapper_attr", name)):
                    put = partial(self._remote, "set_wrapper_attr", name)
                    undo.callback(put, self._each(name)[0])
                    put(value)
            yield

    def reset(self, seeds: Sequence[int], start: Start) -> Any:
        """The first observation of a run on each seed."""
        options = dict(start) if start else None
        if not self._sb3:
            return self.env.reset(seed=seeds[0] if self.single else list(seeds), options=options)[0]
        self.env.set_options(options)
        self.env.unwrapped._seeds = list(seeds)
        return self.env.reset()

    def step(self, action: Array) -> tuple[Any, Any]:
        """The next observation and `info`. A single env may be truncated, as nothing resets it."""
        observation, _, *ends, info = self.env.step(action)
        if ends[0] if self.single else np.any(ends):
            raise InputError(
                "the env ended an episode, but a steady state needs one run with no resets"
            )
        return observation, info

    def _each(self, name: str) -> Sequence[Any]:
        if self._remote:
            return self._remote("get_wrapper_attr", name)
        return [getattr(core, name) for core in self._cores]


def _layers(env: Any) -> Iterator[Any]:
    """The env, and all that it wraps or holds."""
    yield env
    held = vars(env)
    if not isinstance(env, WPCNEnv | WPCNVectorEnv):
        for inner in held.get("envs") or [held[key] for key in ("env", "venv") if key in held]:
            yield from _layers(inner)


def _is_sb3(thing: Any, kind: str) -> bool:
    """An `isinstance` that does not import torch."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(thing, getattr(module, kind))
