"""Schedulers, as EECW uses them, against brute force, integer programming and rustworkx."""

import itertools

import numpy as np
import oracle
import pytest
from harness import SMALL, last_decision, make_env, seen_channels, shares_no_node
from scipy.optimize import LinearConstraint, milp

from wpcn_baselines import EECW, blossom
from wpcn_baselines.control import scheduler_choice
from wpcn_gym import InputError, Scenario
from wpcn_gym.layouts import grid

NEVER_CHARGE = 1e30


def contested_slots(scenario, scheduler, count):
    """The oracle, a state in which many links compete, and EECW's decision in it."""
    env, model = make_env(scenario), oracle.Controller(scenario, NEVER_CHARGE)
    policy, rng = EECW(env, NEVER_CHARGE, scheduler=scheduler), np.random.default_rng(0)
    for seed in range(count):
        queues = model.u0 * rng.uniform(1, 100, (len(scenario.nodes), len(scenario.streams)))
        queues[model.sink, range(len(model.sink))] = 0
        imbalance = model.u0 * rng.uniform(0.2, 1, len(queues))
        batteries = ((queues + model.u0).sum(axis=1) - imbalance) / model.c
        observation, _ = env.reset(
            seed=seed, options={"queues_bits": queues, "batteries_j": batteries}
        )
        env.step(policy.predict(observation)[0])
        decision = last_decision(env)
        assert shares_no_node(scenario, decision.link_power_w)
        yield model, (queues, batteries, seen_channels(env, model, observation)), decision


def gains(scenario, scheduler, count):
    slots = contested_slots(scenario, scheduler, count)
    return np.array([model.gain(*state, decision) for model, state, decision in slots])


def integer_programme(problem):
    radio, offers = problem.radio, problem.offers
    nodes = np.arange(radio.nodes)[:, None]
    one_link_each = LinearConstraint((nodes == radio.tx) | (nodes == radio.rx), ub=1)
    best = milp(
        -offers.utility / offers.utility.max(),
        constraints=one_link_each,
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return np.where(best.x > 0.5, offers.power_w, 0.0)


@pytest.mark.parametrize(
    ("scheduler", "least_share"), [("exact", 1), (blossom, 1), ("bcd", 0.5), ("greedy", 0.5)]
)
def test_each_scheduler_gets_its_share_of_the_best_matching(scheduler, least_share):
    shares = [
        model.gain(*state, decision) / model.gain(*state, model.decide(*state))
        for model, state, decision in contested_slots(Scenario(), scheduler, 150)
    ]
    assert least_share - 1e-4 <= min(shares) <= max(shares) <= 1 + 1e-9
    assert least_share == 1 or min(shares) < 0.99


def test_the_exact_scheduler_hands_a_hard_slot_to_rustworkx_and_stays_exact(monkeypatch):
    asked, scenario = [], grid(7, 7, arrival_rate_bps=100)
    monkeypatch.setattr(scheduler_choice, "blossom", lambda p: asked.append(p) or blossom(p))
    assert gains(scenario, "exact", 8) == pytest.approx(gains(scenario, integer_programme, 8))
    assert len(asked) == 8


@pytest.mark.parametrize("keys", [{}, {"blocklength": 200}])
def test_under_sinr_the_exact_scheduler_finds_the_best_links_and_levels(keys):
    scenario = SMALL.replace(interference="sinr", **keys)
    powers_w = np.array([*itertools.product([0, *scenario.power_levels_w], repeat=5)])
    feasible = [power_w for power_w in powers_w if shares_no_node(scenario, power_w)]
    for model, state, decision in contested_slots(scenario, "exact", 30):
        streams = model.link_weights(state[0], model.imbalance(*state[:2])).argmax(axis=1)
        rival = decision._replace(energy_share=0, link_stream=streams)
        best = max(model.gain(*state, rival._replace(link_power_w=p)) for p in feasible)
        assert model.gain(*state, decision) == pytest.approx(best, rel=1e-4)


def test_under_sinr_descent_lies_between_greedy_and_exact():
    scenario = Scenario(interference="sinr")
    greedy, descent, exact = (gains(scenario, name, 60) for name in ("greedy", "bcd", "exact"))
    assert (greedy > 0).all()
    assert (greedy <= descent * (1 + 1e-4)).all()
    assert (descent <= exact * (1 + 1e-4)).all()
    assert greedy.sum() < descent.sum()


@pytest.mark.parametrize("keys", [{}, {"buffer_bits": 1e6}])
def test_a_users_scheduler_drives_a_rollout_as_the_built_in_one_does(keys):
    scenario = SMALL.replace(**keys)
    own, built_in = EECW(scenario, scheduler=blossom), EECW(scenario, scheduler="exact")
    assert own.scheduler == "blossom"
    assert own.rollout().advance(3000) == pytest.approx(built_in.rollout().advance(3000))


def test_a_users_scheduler_is_obeyed():
    run = EECW(SMALL, scheduler=lambda problem: problem.offers.power_w * [1, 0, 0, 0, 0]).rollout()
    run.advance(3000)
    assert run.sent_bits.any(axis=1).tolist() == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("scheduler", "cause"),
    [
        (lambda problem: np.full(5, 1e-3), "two links on node"),
        (lambda problem: [0.123, 0, 0, 0, 0], "power_levels_w"),
        (lambda problem: [0], "5 powers"),
        ("gredy", "did you mean 'greedy'"),
    ],
)
def test_a_wrong_scheduler_or_an_infeasible_answer_is_refused(scheduler, cause):
    with pytest.raises(InputError, match=cause):
        gains(SMALL, scheduler, 1)
