"""The copies that an agent trains on: random starts, an urgency each, and rewards of one size."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wpcn_agents.learned.settings import LearnerSettings
from wpcn_agents.plain.vec_env import WPCNVecEnv
from wpcn_agents.training.settings import DROP_PENALTY
from wpcn_baselines import Priced
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_gym.interfaces.features import LIMIT, observed_slots
from wpcn_gym.network.levels import MOVING_SHARE, USUAL_PRICE, new_level_prices, price_joules
from wpcn_gym.network.prices import route, unit_power_w, usual_bits
from wpcn_gym.physics.types import BACKLOG, LEFT, NODE_FLOWS, Array

FACTOR_RANGE = 0.4, 1.5  # of a reserve factor that follows the costs
HASTE = 0.8  # times the root of the urgency: the share of its base price that a hop earns besides
RANDOM_EVERY = 4  # one copy in so many starts from random levels
USUAL_SHOCK_SLOTS, LONG_SHARE = 100.0, 0.5  # only this share of starts may have longer queues


def with_urgency(observations: Array, urgency: Any) -> Array:
    """Observations [R, ·] with one more number, for an agent that serves any urgency."""
    seen = np.log(urgency / USUAL_URGENCY) / 2 * np.ones(len(observations))
    return np.column_stack([observations, seen.astype(np.float32)])


class LearnerEnv(WPCNVecEnv):
    """Each reward is the env's at that copy's urgency, shrunk as the backlog before it grows.

    A hop shortens no queue, so the potential holds the wait that it saves. Without the shrinking,
    the few copies that start with long queues drown out all the others.

    Batteries settle over more slots than a copy plays in a stage. So most copies start from
    `kept_bits` and `kept_j`, where the last stage left them.
    """

    def __init__(self, settings: LearnerSettings) -> None:
        self._settings, scenario = settings, settings.scenario
        self._urgencies = np.geomspace(*settings.urgencies, settings.num_envs)
        self._weights, cost = np.zeros(settings.num_envs), {"objective": settings.objective}
        self._urgent = settings.objective is None and scenario.objective == "cost"
        if self._urgent:  # An urgency is a share of the bound's price for a hop.
            prices = Priced(scenario)
            self._weights = self._urgencies * prices.hop_price
            cost = {"backlog_weight": 0.0, "drop_weight": DROP_PENALTY * prices.delivery_price}
        super().__init__(
            scenario,
            settings.num_envs,
            max_episode_steps=settings.episode_slots,
            stagger=True,
            interface=settings.interface,
            reward="cost" if settings.objective else "level-priced",
            **cost,
        )
        self.reserve_factor = settings.reserve_factor or 1.0
        interface = self.env.interface
        self._net, self._prices = interface.net, interface.prices
        levels = new_level_prices(self._net, self._prices)
        self._scale_j = levels.scale_j
        self._haste = HASTE * np.sqrt(self._urgencies) - 0.02
        self._haste_j = self._haste * levels.slot_worth_j.sum()
        self._backlog = np.zeros(self.num_envs)
        self.kept_bits, self.kept_j = self.env.queues_bits, self.env.batteries_j
        self._at = self.env.observations.fields.slices["joule_price"].start - 1  # the backlog
        self._varied = settings.urgencies[0] < settings.urgencies[1]
        if self._varied:
            self.observation_space = Box(-LIMIT, LIMIT, (self.env.observations.fields.size + 1,))
        if settings.reserve_factor is None:
            self.env.record()

    def reset(self) -> Array:
        if self._settings.objective is None:
            self.env.set_reserve_factor(self.reserve_factor)
        return self._shown(super().reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        after = observations[:, self._at].astype(float)
        for env in np.flatnonzero(dones):
            last = infos[env]["terminal_observation"]
            after[env] = last[self._at]
            if self._varied:
                infos[env]["terminal_observation"] = with_urgency(last[None], self._urgencies[env])[
                    0
                ]
        if self._urgent:
            held_j = self._weights * [info["backlog_bits"] for info in infos]
            held_j += self._haste_j * (observed_slots(after) - observed_slots(self._backlog))
            rewards -= held_j / (unit_power_w(self._net) * self._net.slot_s)
            rewards *= (1 - self._backlog) / 2
        return self._shown(observations), rewards, dones, infos

    def keep_levels(self) -> None:
        """Note the levels to start from. A queue that has run away is cut short."""
        most_bits = USUAL_SHOCK_SLOTS * usual_bits(self._net)
        self.kept_bits[:] = np.minimum(self.env.queues_bits, most_bits)
        self.kept_j[:] = self.env.batteries_j

    def follow_costs(self) -> None:
        """Move the reserve factor half-way to what a delivery has cost, over its base route's.

        The reward then pays for a hop what it is worth under this policy, the wait included.
        """
        env, found = self.env, []
        ledgers, interfaces = env.ledgers, env.interfaces
        for copy in range(0, self.num_envs, RANDOM_EVERY):
            ledger, net, prices = ledgers[copy], interfaces[copy].net, interfaces[copy].prices
            levels = new_level_prices(net, prices, self.reserve_factor)
            price_joules(levels, self.kept_bits[copy], self.kept_j[copy])
            link_price = levels.joule[net.radio.tx] * prices.link_j_per_bit
            link_price += levels.joule[net.radio.rx] * prices.listen_j_per_bit
            routes = (route(net, prices.next_link, s) for s in range(len(net.traffic.sink)))
            due_j = ledger.stream_bits[LEFT] @ [link_price[links].sum() for links in routes]
            if due_j > 0:
                spent_j = levels.joule @ ledger.node_sums[NODE_FLOWS.index("node_spent_j")]
                waited_j = self._weights[copy] * ledger.totals[BACKLOG]
                paid = (MOVING_SHARE + self._haste[copy] * self._urgent) / USUAL_PRICE
                found.append((spent_j + waited_j) / due_j - paid)
        if found:
            self.reserve_factor += float(np.median(found).clip(*FACTOR_RANGE) - self.reserve_factor) / 2

    def _shown(self, observations: Any) -> Array:
        self._backlog = observations[:, self._at].astype(float)
        return with_urgency(observations, self._urgencies) if self._varied else observations

    def _start(
        self, env: int, observations: Array, options: dict | None = None, seed: int | None = None
    ) -> None:
        if self.scenario.network_generator is None:
            options = {"queues_bits": self.kept_bits[env], "batteries_j": self.kept_j[env]}
            if env % RANDOM_EVERY == RANDOM_EVERY - 1:
                options = self._random_levels(self._generator)
        super()._start(env, observations, options, seed)

    def _random_levels(self, generator: np.random.Generator) -> dict[str, Any]:
        """Batteries round their scale. A node off the base routes may have hoarded for long."""
        net, next_link = self._net, self._prices.next_link
        used = [link for s in range(next_link.shape[1]) for link in route(net, next_link, s)]
        hoarding = generator.random(net.radio.nodes) < 0.4
        hoarding[net.radio.tx[used]] = False
        hoarding[net.radio.rx[used]] &= net.radio.receive_circuit_w == 0
        batteries_j = self._scale_j * (generator.exponential(1, len(hoarding)) + 5 * hoarding)

        links, streams = self.env.interface.hops.T
        filled = np.zeros(next_link.shape, bool)
        filled[net.radio.tx[links], streams] = True
        filled &= generator.random(filled.shape) < generator.random()
        slots = self._settings.shock_slots
        slots = slots if generator.random() < LONG_SHARE else min(slots, USUAL_SHOCK_SLOTS)
        queues_bits = filled * usual_bits(net) * slots ** generator.random(filled.shape)
        return {
            "queues_bits": np.minimum(queues_bits, net.storage.buffer_bits),
            "batteries_j": np.minimum(batteries_j, net.storage.battery_j),
        }
