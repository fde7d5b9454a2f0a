"""The layers of an env that live in one process, and the way to those in a worker's."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv

from wpcn_experiments.evaluation.bookmarks import bookmark, is_library
from wpcn_experiments.evaluation.probes import Gate, ResetGuard, SpaceWatch
from wpcn_gym import InputError, Objective
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.envs.vector import WPCNVectorEnv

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
    "max_cycles": sys.maxsize,
    "_update_running_mean": False,
    "allow_early_resets": True,
}


class Layers:
    """An env and all that it wraps or holds in this process, from the outside in.

    Most methods give a list, with an entry for each simulator.
    """

    def __init__(self, env: Any) -> None:
        self.all = list(_walk(env))
        self.cores: list[Any] = [x for x in self.all if isinstance(x, WPCNEnv | WPCNVectorEnv)]
        self.altered = any(type(layer) not in _TRANSPARENT for layer in self.all)
        self._gates: list[Gate] = []
        self._guards: list[ResetGuard] = []
        self._watches: dict[int, SpaceWatch] = {}
        self._undo = ExitStack()

    def describe(self) -> list[tuple[Any, ...]]:
        """Each simulator's address, number of copies, scenario, interface and observation mode."""
        return [
            (
                _address(x),
                getattr(x, "num_envs", 1),
                x.scenario,
                type(x.interface),
                x.observations.mode,
            )
            for x in self.cores
        ]

    def began(self) -> list[bool]:
        """Whether each simulator has ever been reset."""
        return [x._started if isinstance(x, WPCNEnv) else bool(x._generators) for x in self.cores]

    def borrow(self, in_episode: bool) -> list[bool]:
        """Until `give_back`, lift time limits and freeze normalisers. Is an episode just over?"""
        self._undo.callback(self._close_windows)
        self._undo.callback(bookmark(self.all, in_episode))
        limits = [layer for layer in self.all if isinstance(layer, gym.wrappers.TimeLimit)]
        self._over = any((x._elapsed_steps or 0) >= x._max_episode_steps for x in limits)
        # These two declare limits that their observations do not keep to.
        loose = [
            id(layer.observation_space)
            for layer in self.all
            if is_sb3(layer, "VecNormalize") or is_sb3(layer, "VecFrameStack")
        ]
        for index, layer in enumerate(self.all):
            frozen = {"training": False} if is_sb3(layer, "VecNormalize") else {}
            for name, value in (_WHILE_MEASURED | frozen).items():
                if name in vars(layer):
                    self._fit(layer, name, value)
            step = "step_wait" if is_sb3(layer, "VecEnv") else "step"
            wraps = {"env", "venv"} & vars(layer).keys() and type(layer) not in _TRANSPARENT
            wraps = wraps and isinstance(layer.observation_space, gym.Space)  # A team has many.
            if wraps and step not in vars(layer) and id(layer.observation_space) not in loose:
                self._watches[index] = self._fit(layer, step, SpaceWatch(layer, step))
        self._close_windows()
        return [self._over]

    def end_again(self) -> None:
        """If an episode was just over, have the next step say so, and play nothing."""
        env = self.all[0]
        self._fit(env, "step", lambda _: (env.observation_space.sample(), 0, False, self._over, {}))

    def give_back(self) -> None:
        """Put everything back as `borrow` found it."""
        self._undo.close()
        self._gates, self._guards, self._watches = [], [], {}

    def before_reset(self, seeds: Mapping[Any, Sequence[int]], options: Mapping[str, Any]) -> None:
        """Count the slots that the wrappers play from the simulator's own reset onwards."""
        self._gates = [Gate(core) for core in self.cores]
        self._guards = [ResetGuard(core, seeds[_address(core)], options) for core in self.cores]
        self._guarding = self._undo.enter_context(ExitStack())
        for core, guard in zip(self.cores, self._guards, strict=True):
            self._fit(core, "reset", guard, self._guarding)

    def after_reset(self) -> list[str]:
        """What the wrappers did not pass on."""
        self._guarding.close()
        if not all(guard.reached for guard in self._guards):
            raise InputError("the env's reset() does not reset the simulator under its wrappers")
        return [name for guard in self._guards for name in guard.dropped]

    def record(self, objective: Any) -> None:
        self._gates = self._gates or [Gate(core) for core in self.cores]
        for gate in self._gates:
            gate.record(objective)

    def ask(self, slots: int) -> list[int]:
        """Ask for more slots, and give the number that is still to be played."""
        for gate in self._gates:
            gate.check()
            gate.ask(slots)
        return [gate.owed for gate in self._gates]

    def read(self, name: str) -> list[Any]:
        return [getattr(gate, name) for gate in self._gates]

    def totals(self) -> list[Any]:
        return [ledger.totals.copy() for gate in self._gates for ledger in gate.ledgers]

    def strayed(self) -> list[str]:
        """The innermost wrapper whose observation has left its space, if one has."""
        return [type(self.all[i]).__name__ for i, x in self._watches.items() if x.strayed][-1:]

    def masker(self) -> Callable[[], Any] | None:
        """The outermost `action_masks`, with a row for each copy if the env is a vector env."""
        return _masker(self.all[0])

    def has_masks(self) -> list[bool]:
        return [self.masker() is not None]

    def masks(self) -> list[Any]:
        return [masker()] if (masker := self.masker()) else []

    def _fit(self, layer: Any, name: str, value: Any, undo: ExitStack | None = None) -> Any:
        held, undo = vars(layer), undo or self._undo
        if name in held:
            undo.callback(held.__setitem__, name, held[name])
        else:
            undo.callback(held.pop, name, None)
        held[name] = value
        return value

    def _close_windows(self) -> None:
        """A picture is of one network, and is drawn anew when it is next asked for."""
        for core in self.cores:
            if isinstance(core, WPCNEnv) and core.scenario.network_generator is not None:
                WPCNEnv.close(core)


def has_workers(env: Any) -> bool:
    """Whether its copies live in other processes."""
    return isinstance(env, AsyncVectorEnv) or is_sb3(env, "SubprocVecEnv")


def in_workers(env: Any, method: str, *arguments: Any) -> list[Any]:
    """Call a method of the `Layers` in each worker, and join the lists that they give."""
    call = env.call if isinstance(env, AsyncVectorEnv) else env.env_method
    with ExitStack() as undo:  # A worker may be unable to import the file of a user's objective.
        kinds = [kind for x in arguments if isinstance(x, Objective) for kind in type(x).mro()]
        names = {kind.__module__ for kind in kinds if _is_users(kind)} & sys.modules.keys()
        for name in names - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        request = cloudpickle.dumps((method, arguments))
    replies = [cloudpickle.loads(reply) for reply in call(_Door(), request)]
    for reply in replies:
        if isinstance(reply, Exception):
            raise reply
    return [entry for reply in replies for entry in reply or ()]


def is_sb3(thing: Any, kind: str) -> bool:
    """An `isinstance` that does not import torch."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(thing, getattr(module, kind))


def is_zoo(thing: Any, kind: str) -> bool:
    """The same for PettingZoo, which need not be installed."""
    module = sys.modules.get("pettingzoo")
    return module is not None and isinstance(thing, getattr(module, kind))


class _Door(str):
    """The name of a method that a worker's env gains as this name is unpickled there.

    A worker only calls its env's methods by name, and none of Gymnasium's reaches every layer.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_door, ()


def _open_door() -> str:
    gym.Env.wpcn_layers = _serve  # type: ignore[attr-defined]
    return "wpcn_layers"


_served: dict[int, Layers] = {}


def _serve(env: gym.Env, request: bytes) -> bytes:
    """An error is sent back, since one that is raised ends the worker."""
    try:
        method, arguments = cloudpickle.loads(request)
        if id(env) not in _served:
            _served[id(env)] = Layers(env)
        return cloudpickle.dumps(getattr(_served[id(env)], method)(*arguments))
    except Exception as error:
        return cloudpickle.dumps(error)


def _is_users(kind: type) -> bool:
    return issubclass(kind, Objective) and not is_library(kind)


def _address(core: Any) -> tuple[int, int]:
    return os.getpid(), id(core)


def _inner(env: Any) -> list[Any]:
    held = {} if isinstance(env, WPCNEnv | WPCNVectorEnv) else vars(env)
    return held.get("envs") or [held[key] for key in ("env", "venv", "aec_env") if key in held]


def _walk(env: Any) -> Iterator[Any]:
    yield env
    for inner in _inner(env):
        yield from _walk(inner)


def _masker(env: Any) -> Callable[[], Any] | None:
    own = inspect.getattr_static(env, "action_masks", None) is not None
    if own and callable(getattr(env, "action_masks", None)):
        return env.action_masks
    rerouted = is_sb3(env, "VecEnv") and not is_library(type(env))
    if rerouted and "env_method" in vars(type(env)) and env.has_attr("action_masks"):
        return lambda: np.stack(env.env_method("action_masks"))
    if has_workers(env):
        offered = all(in_workers(env, "has_masks"))
        return (lambda: np.stack(in_workers(env, "masks"))) if offered else None
    found: list[Any] = [_masker(inner) for inner in _inner(env)]
    if not found or not all(found):
        return None
    return (lambda: np.stack([each() for each in found])) if "envs" in vars(env) else found[0]
