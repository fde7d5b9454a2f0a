"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from wpcn_gym.envs.arguments import or_as_dict
from wpcn_gym.envs.ledger import Ledger, ledger_figures
from wpcn_gym.envs.masks import Masks
from wpcn_gym.envs.released import rebuilt
from wpcn_gym.envs.simulator import RewardFunction, Simulator
from wpcn_gym.envs.threads import StepThreads
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.registry import InterfaceLike, interface_type
from wpcn_gym.network.buffers import check_options
from wpcn_gym.objectives.loading import ObjectiveLike, objective_keys
from wpcn_gym.physics.types import TOTALS, Array
from wpcn_gym.presets import ScenarioLike, load_scenario
from wpcn_gym.runtime.errors import InputError, check_count
from wpcn_gym.scenario.keys import Scenario


class WPCNVectorEnv(VectorEnv):
    """Many copies of `WPCNEnv`, stepped in one compiled call on each of `threads` threads.

    After `reset(seed=s)`, copy i follows the single env seeded s + i exactly, as in Gymnasium's
    own vector envs; a list gives each copy its seed. The other arguments are `WPCNEnv`'s.
    """

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    @or_as_dict
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        *,
        max_episode_steps: int | None = 1000,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        interface: InterfaceLike = "plain",
        observation: str | None = None,
        objective: ObjectiveLike = None,
        reward: str | RewardFunction | None = None,
        backlog_weight: float | None = None,
        drop_weight: float | None = None,
        reserve_factor: float | None = None,
        random_batteries: bool = False,
        details: bool = False,
        render_mode: None = None,
        **keys: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError("the native vector env does not render; use vectorization_mode='sync'")
        self.scenario = load_scenario(
            interface_type(interface).scenario if scenario is None else scenario,
            **keys | objective_keys(objective),
        )
        threads = check_count("threads", threads, 1, 1024)
        self._simulator = Simulator(
            self.scenario,
            num_envs,
            observation,
            reward,
            backlog_weight,
            threads,
            drop_weight,
            objective,
            interface,
            reserve_factor,
        )
        self._simulator.random_batteries = bool(random_batteries)
        self._details = bool(details)
        if details:
            self.record()
        self.num_envs, self.network = num_envs, self._simulator.net
        endless = max_episode_steps in (None, -1)
        self._limit = np.inf if endless else check_count("max_episode_steps", max_episode_steps)
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.observations, self.actions = self._simulator.observations, self._simulator.actions
        self.single_observation_space = self.observations.space
        self.single_action_space = self.actions.space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.elapsed_slots = np.zeros(num_envs, np.int64)
        self._ended = np.zeros(num_envs, bool)
        self._generators: dict[int, np.random.Generator] = {}
        self._threads = StepThreads(self._simulator)

    @property
    def interface(self) -> Interface:
        """The observation and action, on the scenario's own network."""
        return self._simulator.interface

    @property
    def interfaces(self) -> list[Interface]:
        """The same on each copy's network in this episode."""
        sites = self._simulator.interfaces
        return list(sites) if self.network.link_room else [self.interface] * self.num_envs

    action_masks = Masks(slice(None))

    def set_reserve_factor(self, factor: float | Array) -> None:
        """Give the level-priced reward a new factor, or one for each copy. Episodes then end."""
        self._simulator.set_reserve_factor(factor)
        self._generators.clear()

    @property
    def sites(self) -> list[Scenario]:
        """Each copy's network in this episode, with nothing hidden."""
        return list(self._simulator.sites)

    @property
    def ledgers(self) -> list[Ledger]:
        """Each copy's account since `record` or its last reset."""
        return self._simulator.ledgers()

    def record(self, objective: ObjectiveLike = None) -> None:
        """Keep `ledgers`, afresh from now and from each reset. They sum the `objective`'s costs."""
        self._simulator.record(objective)

    def figures(self, deadline_s: float | None = None) -> dict[str, Any]:
        """As `WPCNEnv.figures`, over all the copies together."""
        return ledger_figures(self.ledgers, deadline_s)

    @property
    def queues_bits(self) -> Array:
        """A copy of the exact queues [E, N, S]."""
        return self._simulator.batch.state.queues_bits.copy()

    @property
    def batteries_j(self) -> Array:
        """A copy of the exact batteries [E, N]."""
        return self._simulator.batch.state.batteries_j.copy()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every copy, or those in `options["reset_mask"]`; other options as in `WPCNEnv`."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        check_options(self.network, options)
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs or mask.shape != (self.num_envs,):
            raise InputError(f"expected {self.num_envs} seeds and mask entries, one for each env")
        for env in np.flatnonzero(mask).tolist():
            if (own := seed[env]) is not None or env not in self._generators:
                self._generators[env] = np_random(None if own is None else int(own))[0]
        self._restart(mask, options)
        return self._simulator.batch.observations.copy(), self._infos(self._results(), mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one slot in every copy. One action that is not finite refuses them all."""
        simulator, mode = self._simulator, self.metadata["autoreset_mode"]
        if len(self._generators) < self.num_envs:
            raise gym.error.ResetNeeded("call reset() before step()")
        observations, results = self._threads.step(self.actions.checked(actions, self.num_envs))
        self.elapsed_slots += 1
        if simulator.recorder:
            simulator.enter_slot()
        rewards = results[-1]
        if simulator.reward_function:
            rewards[:] = [simulator.users_reward(env) for env in range(self.num_envs)]
        elif simulator.meter:
            rewards -= simulator.charges()
        if mode == AutoresetMode.NEXT_STEP and np.count_nonzero(self._ended):
            rewards[self._ended] = 0.0
            self._restart(self._ended)
            observations, results = simulator.batch.observations.copy(), self._results()
        truncated = self.elapsed_slots >= self._limit
        self._ended = truncated.copy()
        final = {}
        if mode == AutoresetMode.SAME_STEP and np.count_nonzero(truncated):
            last = np.full(self.num_envs, None, object)
            for env in np.flatnonzero(truncated):
                last[env] = simulator.batch.observations[env].copy()
            final = {"final_obs": last, "final_info": self._infos(results, truncated)}
            final |= {f"_{key}": truncated.copy() for key in final}
            self._restart(truncated)
            observations[truncated] = simulator.batch.observations[truncated]
            results = self._results()
        terminated = np.zeros(self.num_envs, bool)
        return (
            observations,
            rewards,
            terminated,
            truncated,
            self._infos(results, ~terminated) | final,
        )

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads."""
        self._threads.close()

    def _restart(self, mask: Array, options: dict[str, Any] | None = None) -> None:
        for env in np.flatnonzero(mask).tolist():
            self._simulator.start(env, self._generators[env], options)
        self.elapsed_slots[mask] = 0
        self._ended = self._ended & ~mask

    def _results(self) -> Array:
        return self._simulator.batch.results.T.copy()

    def _infos(self, results: Array, mask: Array) -> dict[str, Any]:
        infos = {key: results[i] for i, key in enumerate(TOTALS)}
        if self._details:
            infos |= self._simulator.details()
        return infos | {f"_{key}": mask.copy() for key in infos}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_details": False} | state)
        simulator = rebuilt(self._simulator, self.scenario)
        if simulator is not self._simulator:
            self._simulator, self.network, self._threads = (
                simulator,
                simulator.net,
                StepThreads(simulator),
            )
            self.observations, self.actions = simulator.observations, simulator.actions
