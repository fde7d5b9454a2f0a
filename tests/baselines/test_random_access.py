"""Contention against slotted ALOHA's closed form, and the two distributed baselines."""

import numpy as np
import pytest
from harness import SMALL

from wpcn_baselines import make_baseline, solve_frontier
from wpcn_experiments import evaluate
from wpcn_experiments.evaluation.scoring import backlog_weight
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.envs.single import WPCNEnv

NAMES = "aloha", "q-csma"
APART = SMALL.replace(medium_access="contention", report_delay_slots=2)
POWER_W, SLOTS = 1e-3, 40_000


def ring(senders):
    """Senders round one sink, each with an SNR of 1 and so a rate of one bit per hertz."""
    turns = 2 * np.pi * np.arange(senders) / senders
    pairs = [(n + 1, senders + 1) for n in range(senders)]
    return Scenario(
        nodes=[*np.column_stack([5 * np.cos(turns), 5 * np.sin(turns)]).tolist(), (0, 1)],
        links=pairs,
        streams=pairs,
        link_gains_db=[-80] * senders,
        noise_dbm_per_hz=-130,
        power_levels_w=(POWER_W,),
        rician_k_db="inf",
        antennas=1,
        medium_access="contention",
    )


@pytest.mark.parametrize(
    ("senders", "chance"), [(2, 0.5), (5, 0.05), (5, 0.2), (5, 0.6), (12, 0.1)]
)
def test_saturated_aloha_carries_its_closed_form_and_pays_for_every_try(senders, chance):
    scenario = ring(senders)
    policy = make_baseline("aloha", scenario, patience=1e-9, chance=chance, retry_chance=chance)
    queues = np.vstack([1e9 * np.eye(senders), np.zeros(senders)])
    run = policy.rollout(3, {"queues_bits": queues, "batteries_j": 100.0})
    energy_j, _, arrived, delivered, _ = run.advance(SLOTS)

    through = senders * chance * (1 - chance) ** (senders - 1)
    packets = delivered / (scenario.bandwidth_hz * scenario.slot_s)
    assert packets / SLOTS == pytest.approx(through, abs=4 * np.sqrt(through / SLOTS))
    tries = (100.0 - run.batteries_j[:senders]) / (POWER_W * scenario.slot_s)
    assert tries / SLOTS == pytest.approx(chance, abs=4 * np.sqrt(chance / SLOTS))
    assert energy_j == 0
    assert queues.sum() + arrived - delivered == pytest.approx(run.queues_bits.sum(), rel=1e-10)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "keys",
    [{}, {"link_coding": "fixed", "interference": "sinr", "access_points": [(0, 0), (2, 2)]}],
)
def test_a_rollout_is_the_run_that_the_observations_alone_give(name, keys):
    policy = make_baseline(name, APART.replace(**keys))
    env, run = WPCNEnv(policy.scenario, interface="team"), policy.rollout(4)
    observation, delivered = env.reset(seed=4)[0], 0.0
    for _ in range(400):
        observation, *_, info = env.step(policy.predict(observation)[0])
        delivered += info["delivered_bits"]
    assert run.advance(400)[3] == pytest.approx(delivered) and delivered > 0
    assert np.array_equal(run.batteries_j, env.batteries_j)


@pytest.mark.parametrize("name", NAMES)
def test_each_is_steady_as_guessed_and_keeps_over_the_central_bound(name):
    guess = make_baseline(name, APART).guess(APART, 3e-3)
    result = evaluate(make_baseline(name, APART, **guess), slots=60_000, objective="cost")
    assert result.verdict == "steady"
    assert result.cost > solve_frontier(APART, backlog_weight(APART, 3e-3)).min_cost_w


def test_links_are_on_the_air_for_over_a_third_of_the_time_on_crowded():
    scenario = load_scenario("crowded")
    run = make_baseline("predictive", scenario).rollout()
    run.advance(3000)
    longest_j = 0.0
    for _ in range(2000):
        run.advance(1)
        longest_j += run.loop.outcome.spent_j.max()
    assert longest_j / scenario.power_levels_w[0] > 2000 * scenario.slot_s / 3


def test_they_run_on_new_sites():
    result = evaluate(make_baseline("q-csma", "unknown-site", patience=1.0), slots=20_000)
    assert result.delivered_fraction > 0.1


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("key", "value"), [("chance", 1.5), ("patience", 0), ("energy_share", 1)])
def test_a_wrong_setting_is_refused_by_name(name, key, value):
    with pytest.raises(InputError, match=f"{key} must be a finite number"):
        make_baseline(name, APART, **{key: value})
