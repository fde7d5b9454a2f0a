"""The bound against a closed form, and against what must hold between scenarios."""

import highspy
import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL
from scipy import optimize, stats

from wpcn_baselines import optimal_prices, solve_bound, solve_capacity
from wpcn_gym import InputError, Scenario, register_fading
from wpcn_gym.layouts import grid


def least_power_w(**keys):
    return solve_bound(SMALL.replace(**keys), exact=False).min_power_w


@pytest.mark.parametrize("exact", [False, True])
def test_one_link_without_fading_has_its_closed_form(exact):
    pair = {"nodes": ((4, 0), (4, 5)), "links": ((1, 2),), "streams": ((1, 2),)}
    scenario = Scenario(**pair, power_levels_w=(1e-3,), rician_k_db=60, harvest_efficiency=0.5)
    model = oracle.Model(scenario)
    rate_bps = model.rate_bps(1e-3 * model.link_gain[0] / model.noise_w)
    joule = 1 / (0.5 * 20 * model.energy_gain[0, 0])
    bit = joule * 1e-3 / rate_bps

    bound = solve_bound(scenario, exact=exact)
    assert bound.min_power_w == pytest.approx(1000 * bit, rel=5e-3)
    assert bound.capacity_bps == pytest.approx(1 / (1 / rate_bps + bit / 4), rel=5e-3)
    assert bound.prices.joule[0] == pytest.approx(joule, rel=5e-3)
    assert bound.prices.lowest_bit[0, 0] == pytest.approx(bit, rel=5e-3)


def test_the_exact_bound_is_bracketed_and_the_relaxation_lies_just_under_it():
    exact, relaxed = solve_bound(SMALL), solve_bound(SMALL, exact=False)
    assert exact.min_power_w <= exact.attainable_power_w <= 1.002 * exact.min_power_w
    assert 0.97 * exact.min_power_w <= relaxed.min_power_w <= 1.002 * exact.min_power_w
    assert relaxed.attainable_power_w is None


def test_the_optimal_flows_carry_each_stream_from_source_to_sink():
    model, net_bps = oracle.Model(SMALL), np.zeros((4, 2))
    np.add.at(net_bps, model.tx, optimal_prices(SMALL).flows_bps)
    np.subtract.at(net_bps, model.rx, optimal_prices(SMALL).flows_bps)
    assert net_bps == pytest.approx(1000 * np.array([[1, 0], [0, 1], [0, -1], [-1, 0]]), abs=1)


def test_there_is_a_bound_just_under_the_capacity_and_none_just_over():
    capacity_bps = solve_bound(SMALL, exact=False).capacity_bps
    assert 3 < least_power_w(arrival_rate_bps=0.98 * capacity_bps) < 4
    assert least_power_w(arrival_rate_bps=1.02 * capacity_bps) is None


@pytest.mark.parametrize("second", [(-4, -2), (0, 0), (500, 500)])
def test_a_second_access_point_never_raises_the_bound(second):
    solver_gap = 1.001
    assert least_power_w(access_points=[(0, 0), second]) <= solver_gap * least_power_w()


@pytest.mark.long
@pytest.mark.parametrize(
    ("limit", "short"),
    [
        ({"blocklength": 10**15}, {"blocklength": 200}),
        ({"energy_pilot_j": 1e9}, {"energy_pilot_j": 1e-7}),
        ({"data_pilot_j": 1e9}, {"data_pilot_j": 1e-7}),
    ],
    ids=str,
)
def test_short_codes_and_pilots_cost_power_and_huge_ones_cost_none(limit, short):
    assert least_power_w(**limit) == pytest.approx(least_power_w(), rel=2e-3)
    assert least_power_w(**short) > 1.02 * least_power_w()


@pytest.mark.parametrize(
    ("extension", "word"),
    [("sinr", "Interference"), ("logistic", "harvester"), ("finite storage", "does not apply")],
)
def test_the_bound_says_what_it_leaves_out(extension, word):
    bound = solve_bound(SMALL.replace(**EXTENSIONS[extension]), exact=False, samples=128)
    assert word in " ".join(bound.notes)


def test_the_exact_bound_refuses_a_large_network():
    with pytest.raises(InputError, match="at most 32 links"):
        solve_bound(grid(5, 5, arrival_rate_bps=100), exact=True)


def test_a_source_that_can_harvest_nothing_leaves_no_capacity():
    bound = solve_bound(Scenario(harvester="piecewise"), samples=64, exact=False)
    assert (bound.min_power_w, bound.capacity_bps, bound.load) == (None, 0.0, None)
    assert bound.capacity_prices.joule.shape == (9,)


PAIR = Scenario(nodes=((4, 0), (4, 5)), links=((1, 2),), streams=((1, 2),), power_levels_w=(1e-3,))


@pytest.mark.parametrize("m", [0.7, 2, 5])
def test_a_users_nakagami_fading_has_its_closed_form_on_one_link(m):
    """The link sends in just those best fades that carry the load."""
    scenario = PAIR.replace(rician_k_db=np.inf, data_fading=f"nakagami(m={m})")
    model, law = oracle.Model(PAIR), stats.gamma(m, scale=1 / m)

    def spare_bps(least):
        snr = 1e-3 * model.link_gain[0] / model.noise_w
        return law.expect(lambda gain: model.rate_bps(snr * gain), lb=least) - 1000

    sending = law.sf(optimize.brentq(spare_bps, 0.1, 10))
    expected_w = sending * 1e-3 / (20 * model.energy_gain[0, 0])
    assert solve_bound(scenario).min_power_w == pytest.approx(expected_w, rel=0.01)


def test_circuits_blockage_and_a_blind_fixed_rate_have_their_closed_forms():
    still, model = PAIR.replace(rician_k_db=np.inf, arrival_rate_bps=100), oracle.Model(PAIR)
    joule, snr = 1 / (20 * model.energy_gain[0]), 1e-3 * model.link_gain[0] / model.noise_w
    plain_w = 100 / model.rate_bps(snr) * 1e-3 * joule[0]

    def power_w(**keys):
        return solve_bound(still.replace(**keys), samples=256).min_power_w

    assert power_w(transmit_circuit_w=1e-3, amplifier_efficiency=0.5) == pytest.approx(
        3 * plain_w, rel=2e-3
    )
    assert power_w(blockage_db=20) == pytest.approx(plain_w, rel=2e-3)  # It waits them out.
    blind = {
        "data_fading": "rician",
        "link_coding": "fixed",
        "data_pilot_j": 0,
        "energy_fading": "still",
    }
    register_fading("still")(
        lambda rng, slots, sight: np.broadcast_to(sight, (slots, *sight.shape))
    )
    gains = np.linspace(0.01, 3, 300)
    goodput_bps = (model.rate_bps(snr * gains) * np.exp(-gains)).max()
    assert power_w(rician_k_db=-np.inf, **blind) == pytest.approx(
        100 / goodput_bps * 1e-3 * joule[0], rel=5e-3
    )


def test_listening_is_paid_for_at_the_sink():
    """With one antenna both nodes harvest at once, and the farther needs the beam for longer."""
    still = PAIR.replace(rician_k_db=np.inf, antennas=1, arrival_rate_bps=5, receive_circuit_w=1e-3)
    model = oracle.Model(still.replace(rician_k_db=60))
    on_air = 5 / model.rate_bps(1e-3 * model.link_gain[0] / model.noise_w)
    expected_w = on_air * 1e-3 / model.energy_gain[0, 1]
    assert solve_bound(still, samples=16).min_power_w == pytest.approx(expected_w, rel=2e-3)


def test_the_bound_keeps_a_harvesters_threshold():
    """Two sources on orthogonal beams: sharing one would take each of them under its threshold."""
    keys = {
        "nodes": ((0, 4), (4, 0), (3, 3)),
        "links": ((1, 3), (2, 3)),
        "streams": ((1, 3), (2, 3)),
    }
    scenario = PAIR.replace(
        **keys,
        rician_k_db=60,
        harvester="piecewise",
        piecewise_sensitivity_dbm=-15,
        path_loss_exponent=3,
        arrival_rate_bps=200,
    )
    model, bound = oracle.Model(scenario), solve_bound(scenario, samples=32)
    own_w = model.harvested_w(4 * 20 * model.energy_gain[0, :2])
    spent_w = 200 / model.rate_bps(1e-3 * model.link_gain / model.noise_w) * 1e-3
    assert bound.min_power_w == pytest.approx(4 * (spent_w / own_w).sum(), rel=0.01)
    assert bound.attainable_power_w == pytest.approx(bound.min_power_w, rel=0.01)


def test_a_users_own_highs_solves_on_other_threads_before_and_after():
    def users_solve():
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 2)
        solver.minimize(solver.addVariable(lb=3))
        return solver.getObjectiveValue()

    assert users_solve() == 3
    assert solve_capacity(PAIR.replace(antennas=3)) > 0
    assert users_solve() == 3
