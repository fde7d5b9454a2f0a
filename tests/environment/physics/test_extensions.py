"""Every scenario key has an effect, and each extension has the plain model as its limit."""

import numpy as np
import pytest
from harness import make_env, seeded_trace
from numpy.testing import assert_allclose

from wpcn_gym import Scenario

PAPER = Scenario()
LOGISTIC = {"harvester": "logistic"}
PIECEWISE = {"harvester": "piecewise", "path_loss_exponent": 2}

# key: a new value, and the settings that it needs to matter
CHANGES = {
    "nodes": ([(x, y, 0.1 * x) for x, y in PAPER.nodes], {}),
    "access_points": ([(1, 0)], {}),
    "links": ([*PAPER.links[:-1], (4, 1)], {}),
    "streams": ([(1, 6), (3, 9)], {}),
    "arrival_rate_bps": ((1000, 900), {}),
    "arrivals": ("constant", {}),
    "burst_slots": (3, {"arrivals": "bursty"}),
    "slot_s": (0.2, {}),
    "antennas": (21, {}),
    "ap_power_w": (5, {}),
    "power_levels_w": ((1e-4, 1e-3), {}),
    "rician_k_db": (10, {}),
    "carrier_hz": (9e8, {}),
    "bandwidth_hz": (2e5, {}),
    "noise_dbm_per_hz": (-130, {}),
    "path_loss_exponent": (3, {}),
    "distance_scale": (1.1, {}),
    "blocklength": (200, {}),
    "block_error": (1e-3, {"blocklength": 200}),
    "interference": ("sinr", {}),
    "medium_access": ("contention", {}),
    "buffer_bits": (1e4, {}),
    "battery_j": (1e-5, {}),
    "outage": ("drop", {}),
    "energy_pilot_j": (1e-4, {}),
    "data_pilot_j": (1e-4, {}),
    "pilot_noise_dbm": (-100, {"energy_pilot_j": 1e-4}),
    "harvester": ("logistic", {}),
    "harvest_efficiency": (0.5, {}),
    "logistic_saturation_w": (1e-3, LOGISTIC),
    "logistic_slope_per_w": (500, LOGISTIC),
    "logistic_midpoint_w": (1e-3, LOGISTIC),
    "piecewise_sensitivity_dbm": (-30, PIECEWISE),
    "piecewise_saturation_dbm": (-15, PIECEWISE),
    "piecewise_efficiency": (0.5, PIECEWISE),
    "harvester_curve": ([(-60, 0.1), (0, 0.5)], {}),
    "data_fading": ("nakagami", {}),
    "energy_fading": ("nakagami", {}),
    "fading_correlation": (0.9, {}),
    "doppler_hz": (1, {}),
    "csi_delay_slots": (1, {}),
    "link_coding": ("fixed", {}),
    "blockage_db": (10, {}),
    "blockage_fraction": (0.5, {"blockage_db": 10}),
    "blockage_slots": (2, {"blockage_db": 10}),
    "shadowing_db": (4, {}),
    "shadowing_distance_m": (1, {"shadowing_db": 4}),
    "shadowing_seed": (1, {"shadowing_db": 4}),
    "link_gains_db": ([-70] * 17, {}),
    "energy_gains_db": ([-60] * 9, {}),
    "transmit_circuit_w": (1e-3, {}),
    "amplifier_efficiency": (0.5, {}),
    "receive_circuit_w": (1e-3, {}),
    "sleep_w": (1e-6, {}),
    "battery_leak_per_s": (0.1, {}),
    "packet_bits": (300, {"arrivals": "poisson"}),
    "period_slots": (7, {"arrivals": "periodic"}),
    "on_fraction": (0.9, {"arrivals": "on-off", "on_slots": 10}),
    "on_slots": (2, {"arrivals": "on-off"}),
    "objective": ("throughput", {"arrival_rate_bps": 1e7, "arrivals": "constant"}),
    "ambient_w": (1e-5, {}),
    "ambient": ("daily", {"ambient_w": 1e-5}),
    "ambient_on_fraction": (0.1, {"ambient_w": 1e-5, "ambient": "on-off"}),
    "ambient_on_slots": (2, {"ambient_w": 1e-5, "ambient": "on-off"}),
    "ambient_day_s": (2, {"ambient_w": 1e-5, "ambient": "daily"}),
    "network_generator": ("random-geometric", {}),
    "max_links": (60, {"network_generator": "random-geometric"}),
    "base_load": (0.1, {"network_generator": "random-geometric"}),
}
# The traces are tested with the open models, and late reports with the teams.
ELSEWHERE = {"node_names", "channel_trace", "arrival_trace", "report_delay_slots"}
ELSEWHERE |= {"ambient_trace", "stream_weights", "power_budget_w"}  # The last two move rewards.


def levels_after(**keys):
    """The queues and batteries after the same seed and actions, in bits and joules."""
    env = make_env(**keys)
    seeded_trace(env, slots=50, queues_bits=1e4, batteries_j=1e-5)
    return np.append(env.queues_bits, env.batteries_j)


@pytest.mark.parametrize("key", sorted(Scenario.model_fields.keys() - ELSEWHERE))
def test_every_physical_key_changes_the_queues_or_batteries(key):
    value, needs = CHANGES[key]
    changed = levels_after(**needs, **{key: value})
    assert not np.allclose(changed, levels_after(**needs), rtol=1e-3, atol=1e-12)


def test_node_names_change_the_labels_alone():
    names = tuple("abcdefghi")
    assert make_env(node_names=names).scenario.labels == names
    assert (levels_after(node_names=names) == levels_after()).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"energy_pilot_j": 1e12},
        {"data_pilot_j": 1e12},
        {"blocklength": 10**18},
        {"fading_correlation": 1e-9, "blockage_db": 1e-9, "shadowing_db": 1e-9},
        {"sleep_w": 1e-30, "receive_circuit_w": 0, "battery_leak_per_s": 1e-15},
        {"buffer_bits": 1e15, "battery_j": 1e6},
    ],
    ids=str,
)
def test_a_huge_or_tiny_setting_gives_the_plain_model(keys):
    assert_allclose(levels_after(**keys), levels_after(), rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize(("apart_m", "low", "high"), [(1e4, 1 - 1e-6, 1), (3, 0.1, 0.9)])
def test_links_under_sinr_have_the_orthogonal_rates_only_when_far_apart(apart_m, low, high):
    def sent_bits(interference):
        pairs, nodes = [(1, 2), (3, 4)], [(0, 1), (4, 1), (0, 1 + apart_m), (4, 1 + apart_m)]
        env = make_env(nodes=nodes, links=pairs, streams=pairs, interference=interference)
        env.reset(seed=0, options={"queues_bits": 1e9, "batteries_j": 1.0})
        env.step(env.actions.encode(link_power_w=1e-3, link_stream=[0, 1]))
        return env.last_outcome.sent_bits

    ratios = sent_bits("sinr") / sent_bits("node_exclusive")
    assert low <= ratios.min() <= ratios.max() <= high
