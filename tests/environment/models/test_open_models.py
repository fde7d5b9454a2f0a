"""Users' own fading, traffic and harvesters, recorded traces, and the built-in arrival laws."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import oracle
import pytest
from harness import EXTENSIONS, SMALL, make_env, random_actions, seeded_trace
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from wpcn_gym import (
    InputError,
    Scenario,
    load_models,
    register_fading,
    register_harvester,
    register_traffic,
)
from wpcn_gym.models import models_digest, pack_models
from wpcn_gym.network.build import build_network, build_world


def decoded(env, slots, part, seed=0):
    observations = [env.reset(seed=seed)[0]]
    observations += [env.step(env.actions.encode())[0] for _ in range(slots)]
    return env.observations.decode(np.array(observations))[part]


def test_a_model_with_state_runs_on_unbroken_across_blocks_and_starts_afresh_at_a_reset():
    @register_fading("counting", cap=1e4)
    class Counting:
        def __init__(self, step=1.0):
            self.step, self.slot = step, 0

        def __call__(self, rng, slots, line_of_sight):
            self.slot += slots
            gains = self.step * np.arange(self.slot - slots, self.slot)
            return np.sqrt(np.multiply.outer(gains, np.ones(line_of_sight.shape)) % 1e3)

    env = make_env(SMALL, data_fading="Counting(step=0.5)")
    for _ in range(2):
        assert_allclose(decoded(env, 1100, "data_gain")[:, 0], 0.5 * np.arange(1101), rtol=1e-6)


def test_each_copy_in_a_vector_env_follows_the_single_env_through_resets():
    keys = {"scenario": SMALL, **EXTENSIONS["own models"], "max_episode_steps": 530}
    native = gym.make_vec("WPCN-v0", 2, threads=2, **keys)
    singles = gym.make_vec("WPCN-v0", 2, vectorization_mode="sync", **keys)
    assert_array_equal(native.reset(seed=4)[0], singles.reset(seed=4)[0])
    for actions in random_actions(native, 1100, 2):
        assert_array_equal(native.step(actions)[0], singles.step(actions)[0])


def test_a_users_harvester_is_followed_to_a_part_in_ten_thousand():
    register_harvester("soft")(lambda input_w, knee_w=1e-5: 0.6 * input_w**2 / (input_w + knee_w))
    stored = []
    for harvester in ("linear", "soft(knee_w=2e-5)"):
        env = make_env(SMALL, harvester=harvester)
        env.reset(seed=0)
        env.step(env.actions.encode(energy_share=1.0))
        stored.append(env.batteries_j / 0.1)
    assert_allclose(stored[1], 0.6 * stored[0] ** 2 / (stored[0] + 2e-5), rtol=1e-4)


def _like(value):
    return lambda rng, slots, argument: np.full((slots, *argument.shape), value)


@pytest.mark.parametrize(
    ("register", "key", "model", "cause"),
    [
        (register_fading, "data_fading", lambda rng, slots, sight: np.ones(slots), "shape"),
        (register_fading, "energy_fading", _like(np.nan), "NaN"),
        (register_fading, "data_fading", _like("a"), "numbers"),
        (register_fading, "data_fading", _like(0.0), "zeros"),
        (register_fading, "data_fading", lambda rng, slots, sight: 1 / 0, "ZeroDivisionError"),
        (register_traffic, "arrivals", _like(-1.0), "negative"),
        (register_traffic, "arrivals", _like(1j), "real numbers"),
        (
            register_harvester,
            "harvester",
            lambda input_w: 1.1 * input_w,
            "more power than it takes",
        ),
        (register_harvester, "harvester", lambda input_w: np.nan * input_w, "NaN"),
        (register_harvester, "harvester", lambda input_w: 0.5, "shape"),
    ],
)
def test_an_unsound_model_is_refused_by_name(register, key, model, cause):
    register("unsound")(model)
    with pytest.raises(InputError, match=f"'unsound'.*{cause}"):
        make_env(SMALL, **{key: "unsound"})


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("nakagamy", "did you mean 'nakagami'"),
        ("nakagami(q=1)", "cannot call"),
        ("nakagami(m=__import__('os'))", "expected a name"),
        ("os:system", "expected a name"),
    ],
)
def test_a_scenario_names_a_model_and_never_holds_code(spec, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(data_fading=spec)


@given(st.text(max_size=30))
def test_any_text_is_a_model_or_a_clear_error(text):
    with pytest.raises(InputError, match="data_fading"):
        Scenario(data_fading=f"unheard{text}")


def test_redefining_a_model_changes_the_physics_and_the_digest():
    seen = []
    for amplitude in (1.0, 2.0):
        register_fading("edited")(_like(amplitude))
        scenario = SMALL.replace(data_fading="edited")
        seen.append((build_network(scenario).data_fading.mean_gain, models_digest(scenario)))
    assert [gain for gain, _ in seen] == [1, 4]
    assert seen[0][1] != seen[1][1]


def test_a_model_whose_mean_is_not_the_stated_rate_is_measured_with_a_warning():
    register_traffic("deaf")(_like(30.0))
    with pytest.warns(UserWarning, match="'deaf' brings .300.0, 300.0. bit/s"):
        assert build_network(SMALL.replace(arrivals="deaf")).traffic.mean_bits.tolist() == [30, 30]


def test_a_model_from_a_file_reaches_a_process_that_lacks_the_file(tmp_path):
    file = tmp_path / "my models.py"
    file.write_text("import wpcn_gym\nwpcn_gym.register_harvester('half')(lambda w: w / 2)\n")
    load_models(file)
    file.unlink()
    code = (
        "import sys, wpcn_gym.models as m; m.unpack_models(sys.stdin.read());"
        "print(m.registry.users_model('harvester', 'half').start()(3))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], input=pack_models(), text=True, capture_output=True
    )
    assert done.stdout.strip() == "1.5", done.stderr


def test_a_channel_trace_is_played_as_a_ring_from_an_offset_that_the_seed_picks(tmp_path):
    rng = np.random.default_rng(0)
    data = 1e-7 * rng.exponential(size=(7, 5))
    energy = 1e-3 * (rng.normal(size=(7, 1, 4, 6)) + 1j * rng.normal(size=(7, 1, 4, 6)))
    np.savez(tmp_path / "t.npz", data_gain=data, energy_channel=energy)
    env, offsets = make_env(SMALL, channel_trace=tmp_path / "t.npz"), set()
    for seed in range(4):
        gains = decoded(env, 20, "link_snr_per_w", seed) * oracle.Model(SMALL).noise_w
        offsets.add(offset := int(abs(data[:, 0] - gains[0, 0]).argmin()))
        rows = (offset + np.arange(21)) % 7
        assert_allclose(gains, data[rows], rtol=1e-5)
        assert_allclose(decoded(env, 20, "energy_channel", seed), energy[rows], rtol=1e-5)
    assert len(offsets) > 1
    with pytest.raises(InputError, match=r"needs \(slots, 1, 4, 3\)"):
        make_env(SMALL, channel_trace=tmp_path / "t.npz", antennas=3)


def test_an_arrival_trace_keeps_its_own_rate_unless_another_is_given(tmp_path):
    (tmp_path / "a.csv").write_text("0,30\n60,0\n0,0\n")
    own = SMALL.replace(arrival_trace=tmp_path / "a.csv")
    assert own.rates_bps == pytest.approx((200, 100))
    for scenario, scale in ((own, 1), (own.replace(arrival_rate_bps=(400, 200)), 2)):
        rows = decoded(make_env(scenario), 3, "arrived_bits")[1:]
        assert_allclose(
            sorted(rows.tolist()), scale * np.array([[0, 0], [0, 30], [60, 0]]), atol=1e-4
        )


@pytest.mark.parametrize(
    ("keys", "variance", "lag_one"),
    [
        ({"arrivals": "poisson", "packet_bits": 50}, 100 * 50, 0),
        ({"arrivals": "periodic", "period_slots": 5}, 100**2 * 4, -1 / 4),
        (
            {"arrivals": "on-off", "on_fraction": 0.25, "on_slots": 6},
            100**2 * 3,
            1 - 1 / 6 - 1 / 18,
        ),
    ],
)
def test_an_arrival_law_has_its_closed_form_moments_as_has_the_oracles(keys, variance, lag_one):
    scenario = SMALL.replace(**keys)
    ours = build_world(scenario).supplies[0].path(100_000, 0)
    for bits in (ours, oracle.Model(scenario).arrival_path(np.random.default_rng(0), 30_000)):
        assert [bits.mean(), bits.var()] == pytest.approx([100, variance], rel=0.05)
        assert np.corrcoef(bits[1:, 0], bits[:-1, 0])[0, 1] == pytest.approx(lag_one, abs=0.02)


def test_names_may_be_in_any_letter_case():
    loud = make_env(
        "Deep-Fading", arrivals="Bursty", Outage="DROP", reward="Cost", observation="Compact"
    )
    plain = make_env(
        "deep-fading", arrivals="bursty", outage="drop", reward="cost", observation="compact"
    )
    assert_array_equal(seeded_trace(loud), seeded_trace(plain))
