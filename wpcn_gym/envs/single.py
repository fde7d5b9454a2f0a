"""The Gymnasium environment behind every id."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from wpcn_gym.envs.arguments import or_as_dict, refuse_setting
from wpcn_gym.envs.ledger import Ledger, ledger_figures
from wpcn_gym.envs.masks import Masks
from wpcn_gym.envs.released import rebuilt
from wpcn_gym.envs.simulator import RewardFunction, Simulator
from wpcn_gym.interfaces.interface import Interface
from wpcn_gym.interfaces.registry import InterfaceLike, interface_type
from wpcn_gym.network.buffers import check_options
from wpcn_gym.objectives.loading import ObjectiveLike, objective_keys
from wpcn_gym.physics.types import SLOT, TOTALS, Array, Control, Outcome
from wpcn_gym.presets import ScenarioLike, load_scenario
from wpcn_gym.runtime.errors import InputError, choose
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.spaces.action import NOT_FINITE

if TYPE_CHECKING:
    from wpcn_gym.rendering.viewer import Viewer


class WPCNEnv(gym.Env[Array, Array]):
    """An access point beams energy to battery nodes, which relay data to their sinks.

    The aim is to spend the least energy while the queues stay stable. The task never
    terminates. The model is that of Movahednasab et al., IEEE Trans. Commun. 2020
    (arXiv:1905.05958).

    Args:
        scenario: A preset's name, the path of a TOML file, or a `Scenario`. A dict stands
            for all the arguments. By default "paper", or "star" under the discrete interface.
        interface: What it observes and what an action means: "plain", as in `WPCN-v0`, "compact",
            "discrete", or a subclass of `Interface`.
        observation: Of the plain interface: "full", or
            "compact" for one gain per node in place of its M channels.
        objective: What a slot costs: an `Objective`, its name as `file.py:Name`, or a value of the
            scenario key. By default the scenario's: under "cost", the energy and the weights below.
        reward: "cost" is minus that cost. "priced", "drift", "level-priced" and "level-drift" add
            the change in the levels' worth. By default the interface's, or "cost" under an
            objective of your own. Or a function of a dict that holds the slot's `info`,
            `queues_bits` and `batteries_j`.
        backlog_weight: Joules per queued bit per slot; for "drift", the paper's 1/V.
        drop_weight: Joules per dropped bit.
        reserve_factor: Of the two level rewards: more of it pays a learner to send sooner.
        random_batteries: Whether a reset that names no batteries draws them, from its seed.
        details: Whether `info` also gives each slot by stream and by node, and a `cost` for
            constrained RL. It switches on `figures` too.
        render_mode: None, "rgb_array" or "human".
        **keys: Any scenario key.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012

    @or_as_dict
    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        interface: InterfaceLike = "plain",
        observation: str | None = None,
        objective: ObjectiveLike = None,
        reward: str | RewardFunction | None = None,
        backlog_weight: float | None = None,
        drop_weight: float | None = None,
        reserve_factor: float | None = None,
        random_batteries: bool = False,
        details: bool = False,
        render_mode: str | None = None,
        **keys: Any,
    ) -> None:
        if render_mode is not None:
            render_mode = choose("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._scenario = load_scenario(
            interface_type(interface).scenario if scenario is None else scenario,
            **keys | objective_keys(objective),
        )
        self._simulator = Simulator(
            self._scenario,
            1,
            observation,
            reward,
            backlog_weight,
            1,
            drop_weight,
            objective,
            interface,
            reserve_factor,
        )
        self._simulator.random_batteries = bool(random_batteries)
        self._details = bool(details)
        if details:
            self.record()
        self.network = self._simulator.net
        self.observations, self.actions = self._simulator.observations, self._simulator.actions
        self.observation_space, self.action_space = self.observations.space, self.actions.space
        self._viewer: Viewer | None = None
        self._started = False

    @property
    def scenario(self) -> Scenario:
        """The settings in force. They cannot change: make a new env instead."""
        return self._scenario

    @property
    def interface(self) -> Interface:
        """The observation and action, on this episode's network."""
        return self._simulator.interfaces[0]

    action_masks = Masks(0)

    @property
    def site(self) -> Scenario:
        """This episode's network, with nothing hidden. Without a generator it is `scenario`."""
        return self._simulator.sites[0]

    @property
    def ledgers(self) -> list[Ledger]:
        """The account since `record` or the last reset, as a list of one."""
        return self._simulator.ledgers()

    def record(self, objective: ObjectiveLike = None) -> None:
        """Keep `ledgers`, afresh from now and from each reset. They sum the `objective`'s costs."""
        self._simulator.record(objective)

    def figures(self, deadline_s: float | None = None) -> dict[str, Any]:
        """Delays, lateness, fairness, and each stream's and node's figures, from `ledgers`."""
        return ledger_figures(self.ledgers, deadline_s)

    @property
    def queues_bits(self) -> Array:
        """A copy of the exact queues [N, S]."""
        return self._simulator.batch.state.queues_bits[0].copy()

    @property
    def batteries_j(self) -> Array:
        """A copy of the exact batteries [N]."""
        return self._simulator.batch.state.batteries_j[0].copy()

    @property
    def last_control(self) -> Control:
        """A copy of the last slot's decision, in physical units."""
        return Control(*(part.copy() for part in self._simulator.shards[0].contents.control))

    @property
    def last_outcome(self) -> Outcome:
        """A copy of what each link sent and each node spent and stored in the last slot."""
        return Outcome(*(part.copy() for part in self._simulator.shards[0].contents.outcome))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start from empty, or from `options["queues_bits"]` and `options["batteries_j"]`.

        With a `network_generator`, `options["site"]` picks the network by its number.
        """
        check_options(self.network, options)
        super().reset(seed=seed)
        self._simulator.start(0, self.np_random, options)
        shard = self._simulator.shards[0].contents
        if shard.net.link_room:
            self.network, self.actions = shard.net, self.interface.actions
            self.close()  # The picture is of the last network.
        for part in (*shard.control, *shard.outcome):
            part.fill(0)
        self._started = True
        if self.render_mode == "human":
            self.render()
        info = dict(zip(TOTALS, shard.batch.results[0].tolist(), strict=False))
        return shard.batch.observations[0].copy(), self._detailed(info)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play one slot. Finite actions are clipped; others are refused and change nothing."""
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        simulator, batch = self._simulator, self._simulator.batch
        batch.actions[0] = self.actions.checked(action)
        simulator.slots_to_refill -= 1
        if simulator.slots_to_refill < 0:
            simulator.refill()
        if not simulator.steps.step_shard(simulator.shards[0].handle):
            raise InputError(NOT_FINITE)
        ((energy, backlog, arrived, delivered, dropped, reward),) = batch.results.tolist()
        info = {
            "energy_j": energy,
            "backlog_bits": backlog,
            "arrived_bits": arrived,
            "delivered_bits": delivered,
            "dropped_bits": dropped,
        }
        if simulator.recorder:
            simulator.enter_slot()
            info = self._detailed(info)
        if simulator.reward_function:
            reward = simulator.users_reward(0)
        elif simulator.meter:
            reward -= simulator.charges().item()
        if self.render_mode == "human":
            self.render()
        return batch.observations[0].copy(), reward, False, False, info

    def render(self) -> Any:
        """Draw the queues, batteries, active links and beam pattern of the last slot."""
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make(..., render_mode='rgb_array') or 'human'")
            return None
        if self._viewer is None:
            from wpcn_gym.rendering.viewer import Viewer

            self._viewer = Viewer(self.site, self.render_mode, self.metadata["render_fps"])
        state, last = self._simulator.state_of(0), (self.last_control, self.last_outcome)
        return self._viewer.draw(
            int(state.clock[SLOT]), state.queues_bits, state.batteries_j, *last, state.blocked
        )

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As in Gymnasium, whose `set_attr` comes here. A setting is refused: none can change."""
        if not hasattr(self, name):
            refuse_setting(name)
        return super().set_wrapper_attr(name, value, force=force)

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is WPCNEnv:  # A subclass may use any name for its own ends.
            refuse_setting(name)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_details": False} | state)
        simulator = rebuilt(self._simulator, self._scenario)
        if simulator is not self._simulator:
            self._simulator, self.network = simulator, simulator.net
            self.observations, self.actions = simulator.observations, simulator.actions

    def _detailed(self, info: dict[str, Any]) -> dict[str, Any]:
        if not self._details:
            return info
        details = {key: value[0] for key, value in self._simulator.details().items()}
        return info | details | {"cost": float(details["cost"])}
