"""A user's own env, behind any wrappers: Gymnasium's, Stable-Baselines3's or PettingZoo's."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, VectorEnv

from wpcn_baselines.policies.protocol import Start
from wpcn_experiments.evaluation.layers import Layers, has_workers, in_workers, is_sb3, is_zoo
from wpcn_gym import InputError, Scenario
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of

MOST_IDLE_STEPS = 10_000


def find_env(source: Any) -> "UserEnv | None":
    """`source` as an env, if it is one."""
    if is_zoo(source, "AECEnv"):
        raise InputError("a team's agents act at once: pass pettingzoo.utils.aec_to_parallel(env)")
    is_env = isinstance(source, gym.Env | VectorEnv) or is_sb3(source, "VecEnv")
    return UserEnv(source) if is_env or is_zoo(source, "ParallelEnv") else None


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
        team: Whether it is PettingZoo's, and so takes and gives a dict with each agent's part.
        spaces: The observation and action spaces of one copy, or a team's functions of an agent.
        masks: Its outermost `action_masks`, if it has one; a team's gives each agent's.
    """

    def __init__(self, env: Any) -> None:
        self.env, self.layers = env, Layers(env)
        self.single, self._sb3 = isinstance(env, gym.Env), is_sb3(env, "VecEnv")
        self.team, last = is_zoo(env, "ParallelEnv"), self.layers.all[-1]
        self._host = last if has_workers(last) else None
        if not (cores := self._each("describe")):
            raise InputError(f"{type(last).__name__} is not a WPCN env")
        addresses, copies, (self.scenario, *others), interfaces, modes = zip(*cores, strict=True)
        self.interface, self.mode = interfaces[0], modes[0]
        if any(other != self.scenario for other in others):
            raise InputError("the copies in this vector env have different scenarios")
        self._copies, self.runs = dict(zip(addresses, copies, strict=True)), sum(copies)
        self.altered, self.masks = self.layers.altered, self.layers.masker()
        self.normalises = any(is_sb3(layer, "VecNormalize") for layer in self.layers.all)
        self.spaces: tuple[Any, Any]
        if isinstance(env, VectorEnv):
            self.spaces = env.single_observation_space, env.single_action_space
        else:
            self.spaces = env.observation_space, env.action_space
        self._said: set[str] = set()
        self._infos: dict[str, Any] = {}
        if self.team and isinstance(env.action_space(env.possible_agents[0]), gym.spaces.Discrete):
            self.masks = lambda: {k: v.get("action_mask") for k, v in self._infos.items()}

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Lift its time limits and freeze its normalisers, and afterwards leave it as it was."""
        try:
            over = any(self._each("borrow", any(self._each("began"))))
            yield
        except BaseException:
            with suppress(Exception):  # The workers may be gone, and the first error says why.
                self._each("give_back")
            raise
        try:
            if over and isinstance(host := self._host, AsyncVectorEnv):
                self._end_again(host)
        finally:
            self._each("give_back")

    def reset(self, seeds: Sequence[int], start: Start) -> tuple[Any, Any]:
        """The first observation and `info` of a run on each seed."""
        options, unused = dict(start) if start else None, iter(seeds)
        shares = {address: [*islice(unused, count)] for address, count in self._copies.items()}
        self._each("before_reset", shares, dict(start or {}))
        first: tuple[Any, Any]
        if self._sb3:
            self.env.set_options(options)
            self.env.unwrapped._seeds = list(seeds)
            first = self.env.reset(), {}
        else:
            alone = self.single or self.team
            first = self.env.reset(seed=seeds[0] if alone else list(seeds), options=options)
            self._infos = first[1]
        if dropped := sorted(set(self._each("after_reset"))):
            names = [name if name == "seed" else f"options[{name!r}]" for name in dropped]
            self._warn(
                f"a wrapper's reset() does not pass on {' or '.join(names)}, so the simulator was "
                "given that directly; call self.env.reset(seed=seed, options=options)"
            )
        return first

    def steps_for(self, slots: int) -> Iterator[None]:
        """Yield for each step that it takes to enter that many more slots in every run's ledger."""
        owed, idle = max(self._each("ask", slots)), 0
        while owed:
            steps = max(owed // 64, 1) if self._host else 1  # Asking a worker is as slow as a step.
            yield from [None] * steps
            before, owed = owed, max(self._each("ask", 0))
            if (idle := idle + steps if owed == before else 0) > MOST_IDLE_STEPS:
                raise InputError(f"the simulator played no slot in {idle:,} steps of its wrappers")
        self.check_observations()

    def check_observations(self) -> None:
        """Warn if a wrapper's observation has left its space, as a clock's does with no limit."""
        for name in self._each("strayed")[-1:] if "strayed" not in self._said else ():
            self._said.add("strayed")
            self._warn(
                f"the observations of {name} have left its observation space, so the policy may be "
                "fed values that it never met; the time limit is lifted here, so a clock runs on"
            )

    def step(self, action: Any) -> Any:
        """The next observation. A single env may be truncated, as nothing resets it."""
        observation, _, *ends, self._infos = self.env.step(action)
        if self.team:
            ends = [[*each.values()] for each in ends]
        if ends[0] if self.single else np.any(ends):
            raise InputError(
                "the env ended an episode, but a steady state needs one run with no resets"
            )
        return observation

    def record(self, objective: Any = None) -> None:
        """Have the simulator open a ledger for each run."""
        self._each("record", objective)

    @property
    def ledgers(self) -> list[Ledger]:
        return [ledger for each in self._each("read", "ledgers") for ledger in each]

    @property
    def totals(self) -> Array:
        """Each ledger's totals [R, 5]."""
        return np.array(self._each("totals"))

    @property
    def levels(self) -> list[Array]:
        """The queues [R, N, S] and batteries [R, N] at the end of the ledgers."""
        return [np.concatenate(part) for part in zip(*self._each("read", "levels"), strict=True)]

    def _each(self, method: str, *arguments: Any) -> list[Any]:
        """Call a method of the `Layers` here, and of those in any workers."""
        here = getattr(self.layers, method)(*arguments) or []
        return here + (in_workers(self._host, method, *arguments) if self._host else [])

    def _end_again(self, host: AsyncVectorEnv) -> None:
        """A worker notes for itself that its next step is a reset, and our reset undid that."""
        if host.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP:
            in_workers(host, "end_again")
            host.step(host.action_space.sample())

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warnings.warn(message, stacklevel=2)
