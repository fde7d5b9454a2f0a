"""Circuits, sleep, leakage and table harvesters, against sums done by hand."""

import numpy as np
import pytest
from harness import make_env

from wpcn_gym import Scenario, load_scenario
from wpcn_gym.models.harvesters import harvester_of
from wpcn_gym.physics.harvester import harvested_w

# 1 mW over -100 dB of loss and -100 dBm of noise is an SNR of 1: 100 kbit/s.
PAIR = Scenario(
    nodes=((4, 0), (4, 5)), links=((1, 2),), streams=((1, 2),), link_gains_db=(-100,),
    noise_dbm_per_hz=-150, rician_k_db=np.inf, arrivals="constant",
)  # fmt: skip


def send(batteries_j, **keys):
    env = make_env(PAIR, **keys)
    env.reset(seed=0, options={"queues_bits": 5000.0, "batteries_j": batteries_j})
    return env.step(env.actions.encode(link_power_w=1e-3))[-1]["delivered_bits"], env


def test_both_ends_draw_for_as_long_as_the_link_is_on():
    keys = {"amplifier_efficiency": 0.25, "transmit_circuit_w": 6e-3, "receive_circuit_w": 8e-3}
    bits, env = send(1.0, **keys)
    assert bits == pytest.approx(5000)
    assert env.last_outcome.spent_j == pytest.approx([0.05 * 10e-3, 0.05 * 8e-3], rel=1e-5)


@pytest.mark.parametrize(("receiver_j", "bits"), [(0.0, 0), (1e-4, 1000)])
def test_a_receiver_hears_only_what_it_can_pay_for(receiver_j, bits):
    delivered, env = send([1.0, receiver_j], receive_circuit_w=1e-2)
    assert delivered == pytest.approx(bits, rel=1e-5)
    assert env.batteries_j[1] == 0


def test_a_node_that_cannot_pay_for_sleep_is_down_and_keeps_its_joules():
    bits, env = send([1.0, 9e-7], sleep_w=1e-5)
    assert bits == 0
    assert env.last_outcome.down.tolist() == [0, 1]
    assert env.batteries_j == pytest.approx([1 - 1e-6, 9e-7], rel=1e-12)


@pytest.mark.parametrize("slot_s", [0.1, 0.5])
def test_a_battery_loses_its_share_each_second_whatever_the_slot(slot_s):
    env = make_env(PAIR, battery_leak_per_s=0.2, slot_s=slot_s)
    env.reset(seed=0, options={"batteries_j": 1.0})
    for _ in range(round(2 / slot_s)):
        env.step(env.actions.encode())
    assert env.batteries_j == pytest.approx(0.64)


@pytest.mark.parametrize(
    ("input_dbm", "efficiency"),
    [(-20, 0), (-10, 0.35), (-7.5, 0.45), (-5, 0.55), (0, 0.59), (20, 0.048)],
)
def test_the_real_harvester_follows_its_datasheet_and_is_flat_past_it(input_dbm, efficiency):
    input_w = 1e-3 * 10 ** (input_dbm / 10)
    output_w = harvested_w(harvester_of(load_scenario("real-hardware")), input_w)
    assert output_w / input_w == pytest.approx(efficiency)
