"""Every analytic baseline on every extension, through `predict` and through its rollout."""

import copy

import gymnasium as gym
import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, INFO_KEYS, SMALL, make_env, shares_no_node
from numpy.testing import assert_allclose, assert_array_equal

from wpcn_baselines import BASELINES, Baseline, make_baseline, solve_bound
from wpcn_gym import InputError, Scenario

PAIR = {"nodes": ((2, 0), (2, 3)), "links": ((1, 2),), "streams": ((1, 2),)}
ANALYTIC = [name for name, kind in BASELINES.items() if issubclass(kind, Baseline)]
each_baseline = pytest.mark.parametrize("name", ANALYTIC)
each_extension = pytest.mark.parametrize("extension", EXTENSIONS)


def stepped(policy, env, slots, seed=0):
    """Yield each slot's info values through `predict`, from the policy's own start."""
    observation, _ = env.reset(seed=seed, options=policy.start())
    for _ in range(slots):
        action, _ = policy.predict(observation)
        assert action in env.action_space
        observation, *_, info = env.step(action)
        yield [info[key] for key in INFO_KEYS]


@each_baseline
@each_extension
def test_a_rollout_is_feasible_and_conserves_bits_and_joules(name, extension):
    scenario = SMALL.replace(**EXTENSIONS[extension])
    run = make_baseline(name, scenario).rollout()
    queued = run.queues_bits.sum()
    # With real radios EECW stores energy for a long time before it first sends.
    *_, arrived, delivered, dropped = run.advance(20_000 if name == "eecw" else 5000)
    assert queued + arrived == pytest.approx(delivered + dropped + run.queues_bits.sum(), rel=1e-9)
    assert run.sent_bits.any()
    for _ in range(100):
        held_j, control, outcome = run.batteries_j, run.loop.control, run.loop.outcome
        run.advance(1)
        assert_allclose(
            held_j + outcome.stored_j,
            run.batteries_j + outcome.spent_j + outcome.leaked_j,
            rtol=1e-12,
        )
        assert min(run.queues_bits.min(), run.batteries_j.min()) >= 0
        assert shares_no_node(scenario, control.link_power_w)
        assert set(control.link_power_w) <= {0, *scenario.power_levels_w}
        assert 0 <= control.energy_share[0] <= 1
        assert 0 <= control.ap_power_w.min() <= control.ap_power_w.max() <= scenario.ap_power_w
        assert np.linalg.norm(control.beam[control.ap_power_w > 0], axis=1) == pytest.approx(1)


@each_baseline
@each_extension
def test_predict_follows_the_compiled_rollout(name, extension):
    """Each slot starts from the same levels, or one near-tie broken by float32 would part them."""
    env = make_env(SMALL, **EXTENSIONS[extension])
    policy = make_baseline(name, env)
    run, agree = policy.rollout(seed=0, start=policy.start()), []
    for totals in stepped(policy, env, 150):
        agree.append(np.allclose(totals, run.advance(1), rtol=1e-3, atol=1e-3))
        run.loop.state.queues_bits[:] = env.unwrapped.queues_bits
        run.loop.state.batteries_j[:] = env.unwrapped.batteries_j
    assert sum(agree) >= 149


@each_baseline
def test_on_one_link_without_fading_each_spends_what_the_bits_must_cost(name):
    """There is nothing to choose: each bit takes one rate, on joules from one beam."""
    scenario = Scenario(**PAIR, rician_k_db=np.inf, power_levels_w=(1e-3,))
    scenario = scenario.replace(
        transmit_circuit_w=5e-4, amplifier_efficiency=0.5, arrivals="constant"
    )
    model = oracle.Model(scenario)
    rate_bps = model.rate_bps(1e-3 * model.link_gain[0] / model.noise_w)
    run = make_baseline(name, scenario).rollout()
    run.advance(100_000)
    run.record()
    energy_j, _, _, delivered, _ = run.advance(20_000)
    (spent_j, _), (stored_j, _), *_ = run.ledger.node_sums
    assert delivered >= 0.98 * 2e6
    if name != "eecw":  # It delivers more, out of the queue that it starts with.
        assert delivered == pytest.approx(2e6, rel=0.02)
    assert spent_j / delivered == pytest.approx(2.5e-3 / rate_bps, rel=1e-4)
    assert stored_j / energy_j == pytest.approx(20 * model.energy_gain[0, 0], rel=0.02)


@each_baseline
@each_extension
def test_no_run_beats_the_bound_once_its_debts_are_paid(name, extension):
    """Weak duality, which holds whether or not the run is steady."""
    scenario = SMALL.replace(**EXTENSIONS[extension])
    bound, model = solve_bound(scenario, exact=False, samples=256), oracle.Model(scenario)
    run, bit = make_baseline(name, scenario).rollout(), bound.prices.lowest_bit
    run.record()
    energy_j = run.advance(4000)[0]
    spent_j, stored_j, *_ = run.ledger.node_sums
    moved_j = np.vdot(run.sent_bits, bit[model.tx] - bit[model.rx])
    owed_j = 4000 * bit[model.source, [0, 1]] @ model.mean_bits - moved_j
    settled_w = (energy_j + bound.prices.joule @ (spent_j - stored_j) + owed_j) / 400
    assert settled_w >= 0.95 * bound.min_power_w


@each_baseline
def test_on_a_new_site_predict_follows_the_rollout_from_the_map_alone(name):
    env = make_env(SMALL, network_generator="random-geometric", shadowing_db=4, base_load=0.3)
    policy = make_baseline(name, env)
    for site in (5, 6):
        run, (observation, _) = (
            policy.rollout(1, {"site": site}),
            env.reset(seed=1, options={"site": site}),
        )
        agree = 0
        for _ in range(60):
            observation, *_, info = env.step(policy.predict(observation)[0])
            agree += np.allclose(
                [info[key] for key in INFO_KEYS], run.advance(1), rtol=2e-2, atol=1e-2
            )
            run.loop.state.queues_bits[:], run.loop.state.batteries_j[:] = (
                env.queues_bits,
                env.batteries_j,
            )
        assert agree >= 58


@each_baseline
def test_no_memory_survives_a_reset(name):
    env = make_env(SMALL, **EXTENSIONS["finite storage"])
    used, fresh = make_baseline(name, env), make_baseline(name, env)
    list(stepped(used, env, 300, seed=1))
    assert_array_equal([*stepped(used, env, 300)], [*stepped(fresh, env, 300)])


@each_baseline
def test_each_row_of_a_batch_is_answered_as_if_alone_and_a_copy_keeps_its_memory(name):
    envs = gym.make_vec("WPCN-v0", 3, scenario=SMALL, **EXTENSIONS["finite storage"])
    together, alone = make_baseline(name, envs), make_baseline(name, envs)
    observations, _ = envs.reset(seed=0, options=together.start())
    for slot in range(100):
        actions, _ = together.predict(observations)
        alone = copy.deepcopy(alone) if slot == 50 else alone
        assert_array_equal(alone.predict(observations[2])[0], actions[2])
        observations, *_ = envs.step(actions)


@each_baseline
def test_a_rollout_depends_on_its_seed_and_not_on_how_it_is_cut(name):
    policy = make_baseline(name, SMALL)
    whole, pieces, other = policy.rollout(0), policy.rollout(0), policy.rollout(1)
    totals = whole.advance(1000)
    assert sum(map(pieces.advance, (1, 0, 299, 700))) == pytest.approx(totals, rel=1e-12)
    assert other.advance(1000) != pytest.approx(totals)


@pytest.mark.parametrize(
    ("observation", "cause"),
    [
        (lambda: make_env(SMALL, observation="compact").reset()[0], "observation mode"),
        (lambda: make_env().reset()[0], "another scenario"),
        (lambda: np.nan * make_env(SMALL).reset()[0], "NaN"),
    ],
)
def test_an_observation_that_does_not_fit_is_refused(observation, cause):
    with pytest.raises(InputError, match=cause):
        make_baseline("eecw", SMALL).predict(observation())


@each_baseline
def test_a_wrong_setting_is_refused_by_name(name):
    knob = BASELINES[name].knob
    with pytest.raises(InputError, match=f"{knob} must be a finite number"):
        make_baseline(name, SMALL, **{knob: np.nan})
    with pytest.raises(InputError, match=f"did you mean '{knob}'"):
        make_baseline(name, SMALL, **{knob + "s": 1.0})
