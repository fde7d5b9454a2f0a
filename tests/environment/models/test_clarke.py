"""Clarke's fading against the Bessel function and Rice's law."""

import numpy as np
import pytest
from harness import SMALL, make_env
from scipy import special, stats

from wpcn_baselines import solve_bound
from wpcn_baselines.control.forecast import fitted_law
from wpcn_gym import InputError, register_fading
from wpcn_gym.models.registry import MODELS
from wpcn_gym.network.build import build_network, build_world
from wpcn_gym.network.fading import seen_energy_correlation

CLARKE = SMALL.replace(data_fading="clarke", doppler_hz=0.8, rician_k_db="-inf")


@pytest.mark.parametrize("doppler_hz", [0.05, 0.8, 7.0])
def test_the_correlation_is_bessels_at_every_lag_and_channels_are_independent(doppler_hz):
    h = build_world(CLARKE.replace(doppler_hz=doppler_hz)).supplies[0].path(60_000, 0)
    for lag in (0, 1, 2, 5, 8, 20):
        found = (h[lag:] * h[: len(h) - lag].conj()).mean()
        assert found == pytest.approx(special.j0(2 * np.pi * doppler_hz * 0.1 * lag), abs=0.03)
    assert abs((h[:, 1:] * h[:, :-1].conj()).mean()) < 0.05


def test_the_env_shows_rices_law_about_the_line_of_sight_and_a_seed_repeats():
    keys = {"energy_fading": "clarke", "doppler_hz": 2, "rician_k_db": 3}
    env, k = make_env(SMALL, **keys), 10**0.3
    h = build_world(env.scenario).supplies[0].path(4000, 0)
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(abs(h).ravel(), law.cdf).statistic < 0.01
    sight = build_network(SMALL.replace(rician_k_db=3)).energy_fading.line_of_sight
    assert h.mean(axis=0) == pytest.approx(sight, abs=0.08)
    first, other, again = (env.reset(seed=seed)[0] for seed in (0, 1, 0))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_bound_is_that_of_the_same_law_without_memory():
    plain = solve_bound(SMALL.replace(rician_k_db="-inf"), exact=False, samples=256)
    found = solve_bound(CLARKE, samples=256)
    assert found.min_power_w == pytest.approx(plain.min_power_w, rel=0.03)


@pytest.mark.long
@pytest.mark.parametrize("delay", [1, 5])
def test_the_forecast_trusts_an_old_gain_as_far_as_bessels_law_allows(delay):
    _, slope, _ = fitted_law(CLARKE.replace(csi_delay_slots=delay))
    assert slope == pytest.approx(special.j0(2 * np.pi * 0.08 * delay) ** 2, abs=0.04)


@pytest.mark.parametrize(("model", "expected"), [("rician", 0.9378**5), ("clarke", -0.0550)])
def test_each_model_says_how_much_of_an_old_energy_channel_is_left(model, expected):
    scenario = SMALL.replace(energy_fading=model, doppler_hz=0.8, csi_delay_slots=5)
    found = seen_energy_correlation(scenario, build_network(scenario).energy_fading)
    assert found == pytest.approx(expected, abs=5e-4)


def test_it_needs_a_doppler_shift_and_yields_its_name_to_a_users_model():
    with pytest.raises(InputError, match="needs doppler_hz"):
        make_env(SMALL, data_fading="Clarke")
    register_fading("clarke")(lambda rng, slots, sight, a=2: np.full((slots, *sight.shape), a))
    try:
        assert build_network(SMALL.replace(data_fading="clarke")).data_fading.mean_gain == 4
    finally:
        del MODELS["fading", "clarke"]
