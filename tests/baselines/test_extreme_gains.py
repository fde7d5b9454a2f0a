"""The bounds, prices and reward over the whole range of gains that a scenario accepts."""

import math

import numpy as np
import pytest
from harness import SMALL, make_env
from hypothesis import example, given, settings
from hypothesis import strategies as st

from wpcn_baselines import Predictive, optimal_prices, solve_bound, solve_frontier
from wpcn_gym import InputError, Scenario
from wpcn_gym.measured import write_channel_trace

pytestmark = pytest.mark.filterwarnings("ignore:.*hardly be charged")
GAINS_DB = st.integers(-300, 0)


@settings(max_examples=15)
@given(GAINS_DB, GAINS_DB, st.integers(-8, 4))
@example(-160, -60, -8)
@example(-300, -300, 3)
@example(0, 0, 0)
def test_one_link_has_its_closed_form_at_any_gains(energy_db, link_db, decade):
    scenario = Scenario(
        nodes=((4, 0), (4, 5)),
        links=((1, 2),),
        streams=((1, 2),),
        antennas=2,
        power_levels_w=(1e-3,),
        rician_k_db=math.inf,
        energy_gains_db=(energy_db, -60),
        link_gains_db=(link_db,),
        arrival_rate_bps=(arrival_bps := 10.0**decade),
    )
    rate_bps = 1e5 * math.log1p(1e-3 * 10 ** (link_db / 10) / (1e5 * 10**-16.5)) / math.log(2)
    bit_j = 1e-3 / rate_bps / (2 * 10 ** (energy_db / 10))
    capacity_bps = 1 / (1 / rate_bps + bit_j / 4)

    bound = solve_bound(scenario, samples=16)
    cost_w = solve_frontier(scenario, 0, samples=16).min_cost_w
    assert bound.capacity_bps == pytest.approx(capacity_bps, rel=2e-3, abs=0)
    if arrival_bps > capacity_bps:
        assert bound.min_power_w is cost_w is None
    else:
        assert bound.min_power_w == pytest.approx(arrival_bps * bit_j, rel=2e-3, abs=0)
        assert 0.85 < cost_w / (arrival_bps * bit_j) < 1.001


@pytest.mark.slow
@settings(max_examples=12)
@given(st.tuples(*[GAINS_DB] * 4), st.tuples(*[GAINS_DB] * 5))
def test_a_network_at_any_gains_carries_about_what_its_better_route_does(energy_db, link_db):
    scenario = SMALL.replace(
        streams=((1, 4),),
        links=((1, 2), (2, 4), (1, 3), (3, 4), (4, 1)),
        antennas=1,
        power_levels_w=(1e-3,),
        rician_k_db=math.inf,
        energy_gains_db=energy_db,
        link_gains_db=link_db,
    )
    rates = 1e5 * np.log1p(1e-3 * 10 ** (np.array(link_db) / 10) / 10**-11.5) / math.log(2)
    charging = 1e-3 / (4 * 10 ** (np.array(energy_db) / 10))[[0, 1, 0, 2, 3]]
    seconds = (1 + charging) / rates
    in_turn_bps = 1 / min(seconds[:2].sum(), seconds[2:4].sum())
    # Two routes of two hops each, and one beam for all, cannot gain more than fourfold on that.
    assert 0.999 < solve_bound(scenario, samples=16).capacity_bps / in_turn_bps < 4.01
    assert all(np.isfinite(part).all() for part in optimal_prices(scenario))


def test_a_faint_source_is_named_by_the_env_and_by_the_bound():
    scenario = SMALL.replace(node_names=list("abcd"), energy_gains_db=(-60, -201, -60, -60))
    with pytest.warns(UserWarning, match="node b can hardly be charged"):
        make_env(scenario)
    assert "node b harvests too little" in solve_bound(scenario, samples=16).notes[0]


def traced(folder, node, **keys):
    channel = np.full((5, 1, 4, 6), 1e-3, complex)
    channel[:, 0, node - 1] = 0
    write_channel_trace(folder / "trace.npz", energy_channel=channel)
    return SMALL.replace(channel_trace=folder / "trace.npz", **keys)


@pytest.mark.parametrize("use", [make_env, solve_bound, Predictive])
def test_a_source_that_a_trace_never_reaches_is_refused_by_name(tmp_path, use):
    with pytest.raises(InputError, match="node 2 can never be charged"):
        use(traced(tmp_path, 2))


def test_so_are_a_listening_sink_and_a_link_that_a_stream_needs(tmp_path):
    with pytest.raises(InputError, match="node 4 can never be charged"):
        make_env(traced(tmp_path, 4, receive_circuit_w=1e-3))
    write_channel_trace(tmp_path / "links.npz", data_gain=[[1e-6, 1e-6, 1e-6, 1e-6, 0]])
    with pytest.raises(InputError, match="the link 2->3 carries nothing"):
        make_env(SMALL, channel_trace=tmp_path / "links.npz")


def test_an_unlit_relay_is_as_good_as_none(tmp_path):
    scenario = traced(tmp_path, 3, streams=((1, 4),))
    without = scenario.replace(links=((1, 2), (2, 4)))
    least_w = solve_bound(without).min_power_w
    assert solve_bound(scenario).min_power_w == pytest.approx(least_w, rel=2e-3)
    env = make_env(scenario)
    env.reset(seed=0)
    env.action_space.seed(0)
    rewards = [env.step(env.action_space.sample())[1] for _ in range(200)]
    assert env.queues_bits[2, 0] > 0 and max(map(abs, rewards)) < 100


@pytest.mark.parametrize("use", [make_env, solve_bound, Predictive])
def test_a_network_too_large_for_an_env_is_refused_by_all(use):
    large = Scenario(
        nodes=np.arange(4000).reshape(-1, 2),
        access_points=[(0, n) for n in range(16)],
        antennas=256,
        csi_delay_slots=1000,
    )
    with pytest.raises(InputError, match="too large"):
        use(large)
