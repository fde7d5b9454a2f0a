"""What `predictive` adds to `priced`: forecasts, tolls, and statistics of its own."""

import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL
from scipy import stats

from wpcn_baselines import Predictive, Priced, solve_bound
from wpcn_baselines.control.forecast import backed_off, fitted_law
from wpcn_baselines.prediction.link_statistics import GAIN
from wpcn_gym import Scenario, load_scenario
from wpcn_gym.network.gains import mean_gains
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED, DROPPED


def test_the_forecast_of_a_stale_rayleigh_gain_is_the_conditional_mean():
    offset, slope, spread = fitted_law(
        SMALL.replace(rician_k_db=-np.inf, fading_correlation=0.9, csi_delay_slots=2)
    )
    kept = 0.9**4
    assert slope == pytest.approx(kept, abs=0.02)
    assert offset == pytest.approx(1 - kept, abs=0.02)
    assert spread == pytest.approx(np.sqrt((1 - kept) / 2), rel=0.04)


@pytest.mark.parametrize("known", [1.0, 2.0, 6.0])
def test_a_fixed_rate_is_backed_off_to_nearly_the_best_goodput(known):
    def goodput(gain):  # at a low SNR, where the rate goes as the gain
        return gain * stats.rice.sf(np.sqrt(gain), known / 0.4, scale=0.4)

    gain, _ = backed_off(known**2 + 2 * 0.4**2, 0.4, 2.0)
    assert goodput(gain) >= 0.98 * goodput(np.linspace(0, 50, 2000)).max()


@pytest.mark.long
def test_with_a_threshold_its_beam_comes_within_a_tenth_of_the_bound():
    run = Predictive("nonlinear-harvester", 4e-8, battery_slots=100).rollout()
    run.advance(20_000)
    energy_j, _, arrived, delivered, _ = run.advance(60_000)
    assert delivered == pytest.approx(arrived, rel=0.01)
    assert 1 <= energy_j / 6000 / solve_bound("nonlinear-harvester", exact=False).min_power_w <= 1.1


def test_it_goes_round_a_blocked_link_where_priced_waits():
    diamond = {"nodes": ((-4, 0), (0, 3), (0, -3.3), (4, 0)), "links": SMALL.links[:4]}
    scenario, backlogs = Scenario(**diamond, streams=((1, 4),), blockage_db=25), []
    for kind in (Predictive, Priced):
        run = kind(scenario, **kind.guess(scenario, 2e-2)).rollout()
        backlogs.append(run.advance(30_000)[1])
    assert backlogs[0] < 0.7 * backlogs[1]


def test_at_a_new_site_it_starts_with_no_statistics_and_learns_the_shadowing():
    run = Predictive(load_scenario("unknown-site", antennas=4), 1e-6).rollout(0, {"site": 101})
    memory, plain = run.loop.memory, oracle.Model(run.site)
    assert not memory.told_seen.counts.any()
    _, _, arrived, delivered, _ = run.advance(10_000)
    true = mean_gains(run.site)
    assert memory.seen.sums[GAIN] / 10_000 == pytest.approx(true.data / plain.link_gain, rel=0.03)
    assert memory.energy_gain == pytest.approx((true.energy / plain.energy_gain)[0], rel=0.05)
    assert delivered == pytest.approx(arrived, rel=0.03)


def totals_with_and_without_tolls(scenario):
    for tolls in (True, False):
        run = Predictive(scenario, tolls=tolls).rollout()
        run.advance(20_000)
        yield run.advance(10_000)


def test_tolls_clear_a_queue_that_stands_for_want_of_air_time():
    crowded = SMALL.replace(ap_power_w=40.0, arrival_rate_bps=71_000.0)  # 70% of its capacity
    with_tolls, without = totals_with_and_without_tolls(crowded)
    assert with_tolls[BACKLOG] < 0.2 * without[BACKLOG]
    assert with_tolls[DELIVERED] == pytest.approx(with_tolls[ARRIVED], rel=0.03)


def test_tolls_keep_small_buffers_from_spilling():
    small = SMALL.replace(**EXTENSIONS["slow fading"], buffer_bits=3000)
    with_tolls, without = totals_with_and_without_tolls(small)
    assert with_tolls[DROPPED] < 0.2 * without[DROPPED]
