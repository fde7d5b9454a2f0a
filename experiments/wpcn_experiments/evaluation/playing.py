"""Long runs of any policy: compiled where the policy offers that, else by stepping an env."""

import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from wpcn_baselines.policies.protocol import Policy, Runs, Start
from wpcn_experiments.evaluation.adapters import actor, as_policy
from wpcn_experiments.evaluation.user_envs import UserEnv
from wpcn_gym.envs.ledger import Ledger
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.envs.vector import WPCNVectorEnv
from wpcn_gym.interfaces.plain import Plain
from wpcn_gym.interfaces.registry import interface_type
from wpcn_gym.physics.types import Array


def run_seeds(seed: int, runs: int) -> list[int]:
    """The first run has `seed`, and the others' seeds are spawned from it."""
    return [seed, *np.random.SeedSequence(seed).generate_state(runs - 1, np.uint64).tolist()]


@contextmanager
def repeatable(seed: int, env: UserEnv | None = None) -> Iterator[None]:
    """For a while, seed the global generators that a policy may use, and borrow `env`."""
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        random.seed(seed)
        np.random.seed(np.random.SeedSequence(seed).generate_state(4))
        if torch := sys.modules.get("torch"):
            undo.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(seed % 2**64)
        if env is not None:
            undo.enter_context(env.borrowed())
        yield


def open_runs(
    policy: Any, scenario: Any, seed: int, starts: Sequence[Start], observation: str | None = None
) -> Runs:
    """`begin_runs` on a plain scenario, for anything that acts."""
    return begin_runs(as_policy(policy, scenario), seed, starts, observation)


def begin_runs(
    policy: Policy,
    seed: int,
    starts: Sequence[Start],
    observation: str | None = None,
    *,
    env: UserEnv | None = None,
    deterministic: bool = True,
    objective: Any = None,
) -> Runs:
    """A run from each start, with a ledger, on the policy's plain scenario or else in `env`."""
    seeds = run_seeds(seed, len(starts))
    policy.begin(seed)
    if policy.compiled and env is None:
        running = policy.rollouts(seeds, starts)
    else:
        starts = [policy.start() if start is None else start for start in starts]
        if env is None:
            running = stepped_runs(policy, seeds, starts, observation, deterministic)
        else:
            running = EnvRuns(policy, env, env.reset(seeds, starts[0])[0], deterministic)
    running.record(objective)
    return running


def stepped_runs(
    policy: Policy,
    seeds: Sequence[int],
    starts: Sequence[Start],
    observation: str | None = None,
    deterministic: bool = True,
) -> Runs:
    """Runs in a new, plain env. One run gives the policy single observations."""
    interface = interface_type(policy.interface or Plain)
    keys: dict[str, Any] = {"interface": interface, "observation": observation}
    if issubclass(interface, Plain):  # Each keeps the kind of reward that is compiled for it.
        keys |= {"observation": observation or policy.observation, "reward": "cost"}
    if len(seeds) == 1:
        env = UserEnv(WPCNEnv(policy.scenario, **keys))
        return EnvRuns(policy, env, env.reset(seeds, starts[0])[0], deterministic)
    vector = WPCNVectorEnv(len(seeds), policy.scenario, max_episode_steps=None, **keys)
    for mask, start in zip(np.eye(len(seeds), dtype=bool), starts, strict=True):
        first, _ = vector.reset(seed=seeds, options={**(start or {}), "reset_mask": mask})
    return EnvRuns(policy, UserEnv(vector), first, deterministic)


class EnvRuns:
    """Runs in an env that has been reset. The figures are the simulator's, under any wrappers."""

    learned = 0.0

    def __init__(self, policy: Policy, env: UserEnv, observation: Any, deterministic: bool) -> None:
        self._act = actor(policy, deterministic, env.runs, env.masks)
        self._env, self._observation = env, observation
        self.record()

    def record(self, objective: Any = None) -> None:
        self._env.record(objective)

    @property
    def ledgers(self) -> list[Ledger]:
        return self._env.ledgers

    @property
    def queues_bits(self) -> Array:
        return self._env.levels[0]

    @property
    def batteries_j(self) -> Array:
        return self._env.levels[1]

    def advance(self, slots: int) -> Array:
        before = self._env.totals
        for _ in self._env.steps_for(slots):
            self._observation = self._env.step(self._act(self._observation))
        return self._env.totals - before
