"""The distributions of the generator, the channels and the arrivals.

Seeds are fixed. Limits are at about five standard errors, or at a p-value of 0.001.
"""

import gymnasium as gym
import numba
import numpy as np
import oracle
import pytest
from harness import SMALL, make_env, random_actions
from scipy import stats

from wpcn_gym import Scenario
from wpcn_gym.physics import noise

SOURCES = (
    noise.ARRIVALS,
    noise.DATA_ESTIMATE,
    noise.DATA_ERROR,
    noise.ENERGY_ESTIMATE,
    noise.ENERGY_ERROR,
)


@numba.njit
def _fill(clock, source, out):
    for slot in range(len(out)):
        clock[1] = slot
        start = noise.slot_start(clock, source, out.shape[1])
        for i in range(out.shape[1]):
            real, imag = noise.complex_normal(noise.word(start, np.uint64(i)))
            out[slot, i] = complex(real, imag)


def normals(slots, entries, key=0, source=noise.ENERGY_ESTIMATE):
    out = np.empty((slots, entries), complex)
    _fill(np.array([key, 0], np.uint64), source, out)
    return out


def largest_correlation(draws):
    """Between any two columns' parts or powers, in standard errors."""
    correlation = np.corrcoef(np.hstack([draws.real, draws.imag, abs(draws) ** 2]).T)
    return abs(correlation - np.eye(len(correlation))).max() * np.sqrt(len(draws))


def observed(scenario, slots=40, copies=500):
    """The decoded observations of an idle network, one row for each slot of each copy."""
    envs = gym.make_vec("WPCN-v0", num_envs=copies, scenario=scenario)
    envs.reset(seed=0)
    idle = -np.ones(envs.action_space.shape, np.float32)
    return envs.observations.decode(np.vstack([envs.step(idle)[0] for _ in range(slots)]))


@pytest.fixture(scope="module")
def sample():
    return normals(20_000, 200).ravel()


@pytest.mark.long
@pytest.mark.parametrize(
    ("order", "moment", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]
)
def test_both_parts_have_the_normal_moments(sample, order, moment, variance):
    for part in (sample.real, sample.imag):
        measured = np.prod([np.sqrt(2) * part] * order, axis=0).mean()
        assert abs(measured - moment) < 5 * np.sqrt(variance / len(part))


def test_parts_power_and_phase_pass_kolmogorov_smirnov(sample):
    z = sample[:500_000]
    assert stats.kstest(np.sqrt(2) * z.real, "norm").pvalue > 1e-3
    assert stats.kstest(np.sqrt(2) * z.imag, "norm").pvalue > 1e-3
    assert stats.kstest(abs(z) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(z) / (2 * np.pi) + 0.5, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("chance", [1e-2, 1e-3, 1e-4, 1e-5])
def test_high_peaks_and_deep_fades_are_as_frequent_as_they_should_be(sample, chance):
    power = abs(sample) ** 2
    for count in ((power > -np.log(chance)).sum(), (power < -np.log1p(-chance)).sum()):
        assert stats.binomtest(count, len(power), chance).pvalue > 1e-3


@pytest.mark.parametrize("level", [0, 1, 2**8, 2**14, 2**20, 2**30, 2**37])
def test_the_far_tail_follows_the_exponential_law(level):
    real, imag = noise.complex_normal(np.uint64(level << 26 | 12_345_678))
    assert real**2 + imag**2 == pytest.approx(-np.log((level + 0.5) / 2**38), rel=1e-5)


@pytest.mark.parametrize(
    "draw",
    [
        pytest.param(lambda: normals(50_000, 16), id="entries"),
        pytest.param(lambda: normals(8, 50_000).T, id="slots"),
        pytest.param(lambda: normals(400_000, 2).reshape(50_000, 16), id="entries and slots"),
        pytest.param(lambda: np.hstack([normals(50_000, 1, key) for key in range(8)]), id="keys"),
        pytest.param(lambda: np.hstack([normals(50_000, 1, 0, s) for s in SOURCES]), id="sources"),
    ],
)
def test_draws_are_uncorrelated_across(draw):
    assert largest_correlation(draw()) < 5


def test_no_two_slots_keys_or_sources_share_a_draw():
    draws = np.array([normals(50, 40, key, source) for key in range(6) for source in SOURCES])
    assert len(np.unique(draws)) == draws.size


@pytest.mark.parametrize("k_db", [0, 20])
def test_channels_are_rician_about_the_arrays_line_of_sight(k_db):
    scenario = Scenario(rician_k_db=k_db)
    model, seen = oracle.Model(scenario), observed(scenario, slots=10)
    gains = seen["link_snr_per_w"] * model.noise_w / model.link_gain
    rician = stats.ncx2(2, 2 * model.k, scale=1 / (2 * (model.k + 1)))
    assert stats.kstest(gains.ravel(), rician.cdf).pvalue > 1e-3

    entries = seen["energy_channel"] / np.sqrt(model.energy_gain)[..., None]
    scattered = entries * np.sqrt(model.k + 1) - np.sqrt(model.k) * model.steering
    assert abs(scattered.mean(axis=0)).max() < 4 / np.sqrt(len(scattered))
    assert stats.kstest(abs(scattered[:1000].ravel()) ** 2, "expon").pvalue > 1e-3


def test_gains_are_capped_at_their_one_in_a_billion_quantile():
    env = make_env()
    high = env.observations.fields.split(env.observation_space.high)
    assert high["data_gain"] == pytest.approx(2.014, abs=1e-3)


def test_each_kind_of_arrival_has_its_distribution():
    def arrived(**keys):
        return observed(SMALL.replace(arrival_rate_bps=(1000, 300), **keys))["arrived_bits"]

    uniform, bursty = arrived() / [200, 60], arrived(arrivals="bursty", burst_slots=8) / [800, 240]
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(uniform.T)[0, 1]) < 5 / np.sqrt(len(uniform))
    assert np.allclose(arrived(arrivals="constant"), [100, 30])
    assert np.allclose(bursty, bursty > 0)
    assert stats.binomtest((bursty > 0).sum(), bursty.size, 1 / 8).pvalue > 1e-3


def test_controllers_see_the_estimate_and_the_physics_uses_the_truth():
    keys = {"nodes": ((3, 0), (0, 3)), "links": ((1, 2),), "streams": ((1, 2),)}
    scenario = Scenario(**keys, antennas=1, rician_k_db=0, energy_pilot_j=1e-6, data_pilot_j=3e-6)
    env, model = make_env(scenario), oracle.Model(scenario)
    observation, _ = env.reset(seed=0, options={"queues_bits": 1e12, "batteries_j": 1.0})
    action = env.actions.encode(energy_share=0.5, link_power_w=1e-3)
    action[env.actions.fields.slices["charge_limit"]] = 1
    seen, true = [], []
    for _ in range(8000):
        parts = env.observations.fields.split(observation)
        seen.append([(parts["energy_channel"][0, 0] ** 2).sum(), parts["data_gain"][0]])
        observation, *_, info = env.step(action)
        snr = 2 ** (info["delivered_bits"] / (0.05 * 1e5)) - 1
        true.append([env.last_outcome.stored_j[0] / (0.05 * 4), snr * model.noise_w / 1e-3])
    path_gain = np.array([model.energy_gain[0, 0], model.link_gain[0]])
    error = 1 / (path_gain * [1e-6, 3e-6] / (oracle.watts(-90) * 2) + 1)
    seen, true = np.array(seen), np.array(true) / path_gain
    for i in range(2):
        assert stats.kstest(true[:, i], stats.ncx2(2, 2, scale=1 / 4).cdf).pvalue > 1e-3
        # Given the estimate, the truth is Rician about it with the error's variance.
        given = stats.ncx2(2, 4 * seen[:, i] / error[i], scale=error[i] / 4)
        assert stats.kstest(given.cdf(true[:, i]), "uniform").pvalue > 1e-3


def test_channels_and_arrivals_do_not_depend_on_the_actions():
    def noise_under(action_seed):
        env = make_env(energy_pilot_j=1e-4, data_pilot_j=1e-4, interference="sinr")
        env.reset(seed=3)
        steps = [env.step(action)[0] for action in random_actions(env, 30, seed=action_seed)]
        parts = env.observations.fields.split(np.array(steps))
        return [parts[name] for name in ("data_gain", "energy_channel", "arrived_bits")]

    np.testing.assert_equal(noise_under(0), noise_under(1))
