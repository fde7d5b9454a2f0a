"""Models as a notebook has them: reading variables that change, and in no file."""

import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
from harness import SMALL, make_env

from wpcn_baselines import solve_bound
from wpcn_gym import register_fading, register_harvester, register_traffic
from wpcn_gym.network.build import build_network

# What holds the value, how a model reads it, and how it is halved.
HOLDERS = [
    ("x = 1.0", "x", "x = 0.5"),
    ("x = np.ones(3)", "x[1]", "x[1] = 0.5"),
    ("x = {'a': [1.0]}", "x['a'][0]", "x['a'][0] = 0.5"),
    ("class C: a = 1.0\nx = C()", "x.a", "x.a = 0.5"),
    ("def x(): return 1.0", "x()", "def x(): return 0.5"),
    ("def f(a): return lambda: a\nx = f(1.0)", "x()", "x.__closure__[0].cell_contents = 0.5"),
    ("x = type(np)('config'); x.a = 1.0", "x.a", "x.a = 0.5"),
]


def notebook(cell):
    names = vars(ModuleType("__main__")) | {"np": np}
    exec(cell, names)
    return names


@pytest.mark.parametrize(("cell", "value", "change"), HOLDERS)
def test_a_new_env_follows_a_value_that_acts_only_late_in_an_episode(cell, value, change):
    names = notebook(
        f"""{cell}
class Late:
    slot = 0
    def __call__(self, rng, slots, sight):
        self.slot += slots
        late = np.arange(self.slot - slots, self.slot) >= 100
        return np.outer(late * {value}, sight)"""
    )
    register_fading("late")(names["Late"])
    before = build_network(SMALL.replace(data_fading="late")).data_fading.mean_gain
    exec(change, names)
    after = make_env(SMALL, data_fading="late").network.data_fading.mean_gain
    assert after == pytest.approx(before / 4)


@pytest.mark.long
def test_the_bound_follows_a_value_in_a_file_and_an_old_env_keeps_its_curve(tmp_path):
    file = tmp_path / "efficiency"
    register_harvester("read")(lambda input_w: float(file.read_text()) * input_w)
    found = []
    for efficiency in ("1", "0.5"):
        file.write_text(efficiency)
        env = make_env(SMALL, harvester="read", arrival_rate_bps=100, rician_k_db="inf")
        found.append((env, solve_bound(env, exact=False, samples=16).min_power_w))
    (old, old_w), (new, new_w) = found
    assert new_w == pytest.approx(2 * old_w, rel=0.01)
    for env in (old, new):
        env.reset(seed=0)
        env.step(env.actions.encode(energy_share=1.0))
    assert old.batteries_j == pytest.approx(2 * new.batteries_j)
    with pytest.warns(UserWarning, match="'read' has changed since this env was made"):
        solve_bound(old, exact=False, samples=16)


@pytest.mark.parametrize("draw", ["np.random.random", "own.random", "counted"])
def test_a_model_with_its_own_noise_or_a_counter_is_still_measured_only_once(draw):
    names = notebook(
        f"""own, calls = np.random.default_rng(), []
def counted(shape): return calls.append(1) or np.full(shape, 0.5)
def model(rng, slots, mean_bits): return 2 * mean_bits * {draw}((slots, len(mean_bits)))"""
    )
    register_traffic("restless")(names["model"])
    scenario = SMALL.replace(arrivals="restless")
    assert build_network(scenario) is build_network(scenario)


WORKERS = """
import gymnasium as gym, numpy as np, wpcn_gym

GAIN = 9.0

@wpcn_gym.register_fading("in-the-script")
def flat(rng, slots, sight):
    return np.full((slots, *sight.shape), GAIN**0.5)

if __name__ == "__main__":
    wpcn_gym.register_harvester("in-no-file")(lambda input_w: input_w / 2)
    keys = {"data_fading": "in-the-script", "harvester": "in-no-file"}
    for GAIN in GAINS:
        expected = gym.make("WPCN-v0", **keys).reset(seed=0)[0]
        envs = MAKE
        assert np.array_equal(RESET, expected)
        envs.close()
"""
ASYNC = "gym.make_vec('wpcn_gym:WPCN-v0', 1, 'async', {'context': %r}, **keys)"
SUBPROC = """(sb3 := __import__('stable_baselines3.common.env_util').common).env_util.make_vec_env(
    'wpcn_gym:WPCN-v0', seed=0, env_kwargs=keys, vec_env_cls=sb3.vec_env.SubprocVecEnv)"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "reset", "gains"),
    [
        (ASYNC % "spawn", "envs.reset(seed=0)[0][0]", "[4.0]"),
        pytest.param(SUBPROC, "envs.reset()[0]", "[4.0, 1.0]", marks=pytest.mark.slow),
    ],
    ids=["gymnasium", "stable-baselines3"],
)
def test_workers_that_are_not_forked_get_the_models_as_they_now_are(tmp_path, make, reset, gains):
    script = WORKERS.replace("MAKE", make).replace("RESET", reset).replace("GAINS", gains)
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
