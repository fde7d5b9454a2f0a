"""EECW against the oracle and against Lemma 2."""

import gymnasium as gym
import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL, last_decision, make_env, seen_channels
from numpy.testing import assert_allclose

from wpcn_baselines import EECW
from wpcn_gym import Scenario

# The scenario, V, whether to start at the attraction point, and how many slots to play.
RUNS = {
    "paper, from empty": (Scenario(), 1e10, False, 25_000),  # no bit moves for 21,000 slots
    "paper, attraction point": (Scenario(), 1e11, True, 2000),
    "small, from empty": (SMALL.replace(arrival_rate_bps=1e5), None, False, 2000),
    "blocklength": (SMALL.replace(**EXTENSIONS["blocklength"]), None, True, 2000),
    "two access points": (SMALL.replace(**EXTENSIONS["two access points"]), None, True, 2000),
    "one antenna": (SMALL.replace(**EXTENSIONS["one antenna"]), None, True, 2000),
}


@pytest.fixture(scope="module", params=RUNS)
def run(request):
    """The oracle, and each slot's true state with what EECW did there through `gym.make`."""
    scenario, v, warm, count = RUNS[request.param]
    env = gym.make("WPCN-v0", scenario=scenario, max_episode_steps=-1)
    policy, core = EECW(env, v), env.unwrapped
    model, slots = oracle.Controller(scenario, policy.v), []
    observation, _ = env.reset(seed=0, options=policy.attraction_point if warm else None)
    for _ in range(count):
        state = core.queues_bits, core.batteries_j, seen_channels(core, model, observation)
        observation, *_ = env.step(policy.predict(observation)[0])
        slots.append((state, last_decision(core), core.last_outcome))
    assert any(outcome.sent_bits.any() for *_, outcome in slots)
    assert any(outcome.stored_j.any() for *_, outcome in slots)
    return model, slots


def choices(decision):
    streams = np.where(decision.link_power_w > 0, decision.link_stream, -1)
    return [decision.energy_share, *decision.ap_power_w, *decision.link_power_w, *streams]


def test_decisions_are_the_oracles_but_for_near_ties(run):
    model, slots = run
    slots, ties = slots[:1000] + slots[1000:][-4000:], 0
    for state, decision, _ in slots:
        expected = model.decide(*state)
        ties += choices(decision) != choices(expected)
        # Float32 blurs Z by some millionths of the levels, and so each term of the gain.
        blur_bits = 2e-5 * (state[0] + model.u0).sum(axis=1).max()
        blur = blur_bits * model.c * model.levels_w[-1]
        assert model.gain(*state, decision) >= model.gain(*state, expected) - blur
        if decision.energy_share:
            most_j = model.scenario.slot_s * model.scenario.ap_power_w * model.scenario.antennas
            limit_j = np.minimum(
                expected.charge_limit_j, most_j * model.cap * model.energy_gain.sum(0)
            )
            assert_allclose(decision.charge_limit_j, limit_j, rtol=1e-5, atol=blur_bits / model.c)
    assert ties <= 0.005 * len(slots)


def test_beams_are_the_oracles(run):
    model, slots = run
    overlaps = [
        abs((model.decide(*state).beam.conj() * decision.beam).sum(axis=1))[decision.ap_power_w > 0]
        for state, decision, _ in slots[:: len(slots) // 400]
    ]
    assert np.concatenate(overlaps) == pytest.approx(1, abs=1e-3)


def test_lemma_2_holds_in_every_slot_on_the_true_state(run):
    model, slots = run
    for (queues, batteries, _), decision, outcome in slots:
        on = decision.link_power_w > 0
        assert model.imbalance(queues, batteries).min() >= model.mu_max
        assert (queues[model.tx, decision.link_stream][on] >= model.mu_max).all()
        assert (batteries[outcome.spent_j > 0] >= model.phi_max).all()


def test_lemma_2_holds_in_every_slot_of_a_compiled_rollout():
    model, rollout = oracle.Controller(Scenario(), 1e10), EECW("paper", 1e10).rollout()
    for _ in range(3000):
        queues, batteries = rollout.queues_bits, rollout.batteries_j
        rollout.advance(1)
        sent = rollout.sent_bits > 0
        assert model.imbalance(queues, batteries).min() >= model.mu_max
        assert (queues[model.tx][sent] >= model.mu_max).all()
        assert (batteries[model.tx][sent.any(axis=1)] >= model.phi_max).all()


def test_the_constants_are_the_references():
    ours, model = EECW("paper").constants, oracle.Controller(Scenario(), 1e11)
    expected = pytest.approx((1.116e10, 89_872, 1.674e6), rel=1e-3)
    assert (ours.bits_per_j, ours.most_bits, ours.dummy_bits) == expected
    assert (model.c, model.mu_max, model.u0) == expected
    assert len(model.maximal_matchings) == 68


@pytest.mark.slow
def test_a_rollout_spends_what_the_oracle_does_on_its_own_random_numbers():
    policy, slots = EECW("paper", 2e10), 6000
    model = oracle.Controller(policy.scenario, policy.v)
    expected = model.run(slots, np.random.default_rng(0), **policy.attraction_point)
    energy_j = [policy.rollout(seed).advance(slots)[0] for seed in range(10)]
    gap_j = sum(slot.energy_j for slot in expected) - np.mean(energy_j)
    assert abs(gap_j) < 4 * np.std(energy_j, ddof=1) < 0.25 * np.mean(energy_j)


CAPACITIES = [
    {"buffer_bits": 1e3, "battery_j": 1e-6},
    {"buffer_bits": 1e5, "battery_j": 1e-5, "outage": "drop"},
    {"buffer_bits": 1e12},
]


@pytest.mark.parametrize("capacities", CAPACITIES)
def test_modified_eecw_predicts_the_same_for_any_capacities(capacities):
    def actions(**keys):
        env = make_env(SMALL, arrival_rate_bps=1e5, **keys)
        policy, taken = EECW(env, virtual=True), []
        observation, _ = env.reset(seed=0)
        for _ in range(1000):
            taken.append(policy.predict(observation)[0])
            observation, *_ = env.step(taken[-1])
        return env.actions.fields.split(np.array(taken))

    unlimited = actions()
    assert 0 < (unlimited["energy_share"] > 0).mean() < 1
    np.testing.assert_equal(actions(**capacities), unlimited)


@pytest.mark.parametrize("capacities", CAPACITIES)
def test_modified_eecw_spends_what_plain_eecw_does_with_unlimited_storage(capacities):
    def energies_j(scenario):
        rollout = EECW(scenario).rollout()
        return [rollout.advance(100)[0] for _ in range(100)]

    assert energies_j(SMALL.replace(**capacities)) == energies_j(SMALL)


def test_drops_fall_as_storage_grows():
    def dropped_fraction(buffer_bits, battery_j):
        scenario = SMALL.replace(buffer_bits=buffer_bits, battery_j=battery_j, outage="drop")
        *_, arrived, _, dropped = EECW(scenario).rollout().advance(30_000)
        return dropped / arrived

    tiny, small, ample = map(dropped_fraction, [2e3, 2e4, 1e10], [1e-6, 1e-5, 10.0])
    assert tiny > small > ample == 0


def test_it_recovers_from_batteries_too_full_for_lemma_2():
    run = EECW("paper", 1e10).rollout(0, {"batteries_j": 1e-3})
    run.advance(200_000)
    energy_j, _, arrived, delivered, _ = run.advance(100_000)
    assert energy_j > 0 and delivered > 0.5 * arrived
