"""No start can buy a gain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpcn_baselines import BASELINES, HarvestThenTransmit, Priced
from wpcn_experiments import evaluate
from wpcn_experiments.comparison.bounds import bound_summary, standing
from wpcn_experiments.evaluation.batches import Batch
from wpcn_experiments.evaluation.scoring import score
from wpcn_experiments.evaluation.settling import debt
from wpcn_gym import Objective, PowerCost, Scenario, load_scenario
from wpcn_gym.envs.single import WPCNEnv

CALM = {"arrivals": "constant", "rician_k_db": np.inf, "antennas": 1}
LINK = Scenario(nodes=((2, 0), (2, 3)), links=((1, 2),), streams=((1, 2),), **CALM)
# The relay is so near the E-AP that the source's beam gives it joules to spare.
CHAIN = Scenario(nodes=((3, 0), (1, 0), (-1, 0)), links=((1, 2), (2, 3)), streams=((1, 3),), **CALM)
POWER = PowerCost()


class Watts(Objective):
    def cost(self, slots):
        return slots.power_w


def on_link(share, objective=POWER, start=None, **decision):
    action = WPCNEnv(LINK).actions.encode(energy_share=share, link_power_w=1e-3, **decision)
    keys = {"slots": 400, "warmup": 40, "objective": objective, "start": start}
    return evaluate(lambda observation: action, LINK, **keys)


@pytest.fixture(scope="module")
def needed_share():
    """The share of the slot at which the link's sender stores just what it spends."""
    ample = on_link(0.5)
    return 0.5 * ample.node_spent_w[0] / ample.node_stored_w[0]


@pytest.mark.parametrize("objective", [POWER, Watts])
@pytest.mark.parametrize("paid", [0.995, 0.9, 0.5])
def test_a_full_battery_saves_nothing_even_for_a_wasteful_policy(needed_share, paid, objective):
    """It sends at the highest power, which costs far more joules than the bound's."""
    honest_w = LINK.ap_power_w * needed_share
    result = on_link(paid * needed_share, objective, {"batteries_j": 1.0})
    assert result.power_w == pytest.approx(paid * honest_w, rel=1e-4)
    assert result.cost == pytest.approx(honest_w, rel=1e-3)


@pytest.mark.parametrize("objective", [POWER, Watts])
def test_hoarding_earns_nothing(needed_share, objective):
    result = on_link(2 * needed_share, objective)
    assert result.steady and result.node_stored_w[0] > 1.9 * result.node_spent_w[0]
    assert result.cost == pytest.approx(result.power_w)


def test_a_battery_that_the_bound_prices_at_zero_is_still_paid_for():
    priced = Priced(CHAIN)
    assert priced.joule_price[1] < 1e-3 * priced.base_prices.joule[1]
    levels = [np.array([[0.0, 1.0 - 1e-6 * i, 0.0]]) for i in range(21)]
    totals, queues = np.array([[1.0, 0, 0, 0, 0]]), (np.zeros((1, 3, 1)),) * 2
    batches = [Batch(totals, queues, (levels[i], levels[i + 1])) for i in range(20)]
    env = WPCNEnv(CHAIN)
    env.reset(seed=0)
    spent_j = env.step(env.actions.encode(energy_share=0.5))[4]["energy_j"]
    recharge_j = 2e-5 * spent_j / env.batteries_j[1]
    assert debt(batches, CHAIN).drift_j.sum() == pytest.approx(recharge_j, rel=1e-3)


def test_bits_that_start_beside_their_sink_save_nothing():
    """It delivers the relay's stock at the arrival rate, and lets the source's queue grow."""
    env = WPCNEnv(CHAIN)
    idle = env.actions.encode(energy_share=0.01)
    last_hop = env.actions.encode(energy_share=0.01, link_power_w=[0, 1e-4])

    def cheat(observation):
        queues = env.observations.decode(observation)["queues_bits"]
        return last_hop if queues[:2].sum() > 3e6 else idle

    start = {"queues_bits": [[0.0], [3e6], [0.0]], "batteries_j": [0, 1.0, 0]}
    result = evaluate(cheat, CHAIN, slots=20_000, warmup=0, start=start, objective=POWER)
    honest = evaluate(Priced(CHAIN, margin=0.1), slots=20_000)
    assert result.delivered_fraction == pytest.approx(1, abs=0.1) and not result.steady
    assert result.power_w < 0.7 * honest.power_w and result.cost > 0.98 * honest.power_w


@given(st.integers(0, 2**32))
def test_no_path_of_levels_earns_more_than_a_hundredth_and_a_rising_one_earns_nothing(seed):
    rng = np.random.default_rng(seed)
    moves = rng.normal(size=(21, 1, 3)) * 10.0 ** rng.uniform(-8, 0)
    totals, queues = np.array([[1.0, 0, 0, 0, 0]]), (np.zeros((1, 3, 1)),) * 2
    for steps, most_j in ((moves, 0.2), (np.abs(moves) * (rng.random(moves.shape) < 0.3), 0.0)):
        levels = 100 + steps.cumsum(axis=0)
        batches = [Batch(totals, queues, (levels[i], levels[i + 1])) for i in range(20)]
        assert np.sum(debt(batches, CHAIN)[:2]) >= -most_j - 1e-6


def test_a_cost_that_is_not_asked_for_solves_no_bound(monkeypatch):
    monkeypatch.setattr("wpcn_baselines.bound.solve.Problem", None)
    policy = HarvestThenTransmit(LINK.replace(arrival_rate_bps=777), 0.5)
    assert evaluate(policy, slots=400).cost is None


def test_a_deadlock_is_never_cheap_under_an_objective_that_it_would_suit(needed_share):
    encode = WPCNEnv(LINK).actions.encode
    idle, working = (
        score(lambda _, action=action: action, LINK, 0.0, 400, 0, objective=Watts)["cost"]
        for action in (encode(), encode(energy_share=1.1 * needed_share, link_power_w=1e-3))
    )
    assert idle > working == pytest.approx(1.1 * needed_share * LINK.ap_power_w, rel=1e-3)


@pytest.mark.slow
def test_predictive_gains_nothing_from_batteries_that_start_too_full():
    scenario, kind = load_scenario("blockage"), BASELINES["predictive"]
    settings, bound = kind.guess(scenario, 3e-3), bound_summary(scenario.model_dump())
    keys = {"slots": 200_000, "warmup": 20_000, "objective": "cost"}
    large, huge = (kind(scenario, **settings | {"battery_slots": each}) for each in (3e4, 1e6))
    fuller = {"batteries_j": 1.02 * large.start()["batteries_j"]}
    own, richer = (evaluate(large, start=start, **keys) for start in (None, fuller))
    assert richer.power_w < 0.995 * own.power_w and richer.cost > 0.999 * own.cost
    drained = evaluate(huge, **keys)
    assert drained.power_w < bound["min_power_w"] and drained.cost > own.cost
    assert standing(drained.to_dict() | {"steady": True}, bound, scenario)["gap"] > 0
