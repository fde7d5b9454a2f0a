"""What the tests of the env and the baselines share: scenarios, actions and ways to run them."""

import gymnasium as gym
import numpy as np
import oracle

from wpcn_gym import Scenario, register_fading, register_traffic


@register_fading("nakagami")
def nakagami(rng, slots, line_of_sight, m=3.0):
    return line_of_sight * np.sqrt(rng.gamma(m, 1 / m, (slots, *line_of_sight.shape)))


@register_traffic("packets")
def packets(rng, slots, mean_bits):
    return 4 * mean_bits * (rng.random((slots, len(mean_bits))) < 0.25)


INFO_KEYS = ("energy_j", "backlog_bits", "arrived_bits", "delivered_bits", "dropped_bits")

# Four nodes and two routes: quick to solve and quick to settle.
SMALL = Scenario(
    nodes=((-6, 1), (-1, 4), (0, -4), (6, 0)),
    links=((1, 2), (1, 3), (2, 4), (3, 4), (2, 3)),
    streams=((1, 4), (2, 3)),
    antennas=6,
    path_loss_exponent=3.0,
    rician_k_db=10,
)

EXTENSIONS = {
    "plain": {},
    "finite storage": {"buffer_bits": 5e4, "battery_j": 2e-4},
    "outage drops": {"buffer_bits": 5e4, "battery_j": 2e-5, "outage": "drop"},
    "imperfect csi": {"energy_pilot_j": 1e-4, "data_pilot_j": 1e-4},
    "blocklength": {"blocklength": 200},
    "sinr": {"interference": "sinr"},
    "two access points": {"access_points": ((0, 0), (-4, -2))},
    "logistic": {"harvester": "logistic"},
    "piecewise": {"harvester": "piecewise", "path_loss_exponent": 2.2},
    "bursty": {"arrivals": "bursty", "arrival_rate_bps": (1500, 300)},
    "one antenna": {"antennas": 1, "arrivals": "constant", "harvest_efficiency": 0.7},
    "slow fading": {"rician_k_db": "-inf", "fading_correlation": 0.95, "arrivals": "poisson"},
    "stale csi": {"fading_correlation": 0.9, "csi_delay_slots": 2, "link_coding": "fixed"},
    "blockage": {"blockage_db": 15, "blockage_slots": 20, "shadowing_db": 3, "arrivals": "on-off"},
    "hardware": {
        "path_loss_exponent": 2,
        "harvester_curve": ((-20, 0.1), (-10, 0.4), (0, 0.6)),
        "transmit_circuit_w": 2e-3,
        "amplifier_efficiency": 0.5,
        "receive_circuit_w": 2e-3,
        "sleep_w": 1e-7,
        "battery_leak_per_s": 1e-4,
    },
    "own models": {
        "data_fading": "nakagami(m=2)",
        "energy_fading": "nakagami",
        "arrivals": "packets",
    },
}


def make_env(scenario="paper", **keys):
    """The env through `gym.make`, with no wrappers and so no time limit."""
    return gym.make("WPCN-v0", scenario=scenario, **keys).unwrapped


def random_actions(env, *shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (*shape, env.actions.fields.size)).astype("f")


def trace(env, actions):
    """A row of the observation, the reward and the info for each action."""
    steps = map(env.step, actions)
    return np.array([[*obs, reward, *map(info.get, INFO_KEYS)] for obs, reward, *_, info in steps])


def seeded_trace(env, seed=0, slots=30, **options):
    env.reset(seed=seed, options=options)
    return trace(env, random_actions(env, slots))


def seen_channels(env, model, observation):
    """The channels in an observation, on the oracle's own path gains."""
    parts = env.observations.fields.split(observation.astype(float))
    data, cross = np.split(parts["data_gain"], [len(model.tx)])
    return oracle.Channels(
        data * model.link_gain,
        np.sqrt(model.energy_gain)[..., None] * (parts["energy_channel"] @ [1, 1j]),
        cross.reshape(model.cross_gain.shape) * model.cross_gain if len(cross) else None,
    )


def last_decision(env):
    control = env.last_control._asdict()
    decision = oracle.Decision(*(control[name] for name in oracle.Decision._fields))
    return decision._replace(energy_share=decision.energy_share[0])


def shares_no_node(scenario, link_power_w):
    """Under contention, only the senders must differ."""
    ends = np.array(scenario.links)[link_power_w > 0]
    ends = ends[:, 0] if scenario.medium_access == "contention" else ends.ravel()
    return len(set(ends)) == len(ends)
