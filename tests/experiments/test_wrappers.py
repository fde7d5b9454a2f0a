"""No wrapper gives a wrong figure in silence, and `evaluate` leaves an env as it found it."""

import warnings
from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize
from wrapped_envs import PAIR, Forgetful, Switch, Uneven, for_training, pair, vector

from wpcn_agents import WPCNVecEnv
from wpcn_experiments import evaluate
from wpcn_experiments.evaluation import probes, user_envs
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.playing import begin_runs, repeatable, run_seeds
from wpcn_gym import InputError
from wpcn_gym.network.sites import HELD_OUT_SITES
from wpcn_gym.objectives.loading import load_objective

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
KINDS = ["sync", "async", "dummy", pytest.param("subprocess", marks=pytest.mark.slow)]
BRIEF = {"slots": 80, "warmup": 0}
SIZE = pair().action_space.shape


def steady(*copies):
    return lambda observation: np.full((*copies, *SIZE), 0.5, np.float32)


def by_hand(seeds, warmup, slots):
    """The power, backlog and delivered fraction of the steady action, from a plain env's info."""
    rows = []
    for seed in seeds:
        (env := pair(-1)).reset(seed=seed)
        infos = [env.step(steady()(None))[4] for _ in range(warmup + slots)][warmup:]
        rows += [list(info.values()) for info in infos]
    joules, backlog, arrived, delivered, _ = np.mean(rows, axis=0)
    return pytest.approx((joules / PAIR.slot_s, backlog, delivered / arrived))


def figures(result):
    return result.power_w, result.backlog_bits, result.delivered_fraction


@settings(max_examples=12)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=4).filter(any), st.integers(0, 7))
def test_slots_are_counted_however_many_a_wrapper_plays(counts, first):
    result = evaluate(steady(), Uneven(pair(), counts, first), slots=60, warmup=5)
    assert figures(result) == by_hand([0], 5, 60) and result.slots == 60
    assert result == evaluate(steady(), PAIR, slots=60, warmup=5)


@pytest.mark.parametrize("kind", KINDS)
def test_copies_that_play_at_different_rates_count_alike(kind):
    makers = [lambda: Uneven(pair(), [7]), lambda: Uneven(Uneven(pair(), [0, 1]), [1, 2])]
    with closing(vector(kind, makers)) as env:
        result = evaluate(steady(2), env, slots=80, warmup=3)
    assert figures(result) == by_hand(run_seeds(0, 2), 3, 40)


def test_an_objective_from_a_file_reaches_workers_that_never_saw_it(tmp_path):
    """The action takes 3/4 of 4 W for 3/4 of each slot."""
    (file := tmp_path / "own watts.py").write_text(
        "from wpcn_gym import Objective\n"
        "class Watts(Objective):\n"
        "    def cost(self, slots):\n"
        "        return slots.power_w\n"
    )
    with closing(vector("async", [lambda: Uneven(pair(), [3], first=2)])) as made:
        env, objective = user_envs.UserEnv(made), load_objective(f"{file}:Watts")
        with repeatable(0, env):
            runs = begin_runs(as_policy(steady(1), made), 0, [None], env=env, objective=objective)
            runs.advance(10)
            assert runs.ledgers[0].cost == pytest.approx(22.5)


def test_a_vector_wrapper_may_repeat_actions_too():
    class Thrice(gym.vector.VectorWrapper):
        def step(self, actions):
            return *[self.env.step(actions) for _ in range(3)][-1][:4], {}

    result = evaluate(steady(2), Thrice(gym.make_vec("WPCN-v0", 2, scenario=PAIR)), **BRIEF)
    assert figures(result) == by_hand(run_seeds(0, 2), 0, 40)


class Restarting(gym.Wrapper):
    def step(self, action):
        self.env.reset()
        return self.env.step(action)


class Unreset(gym.Wrapper):
    def reset(self, **keys):
        return self.observation_space.sample(), {}


@pytest.mark.parametrize("kind", ["sync", "async"])
@pytest.mark.parametrize(
    ("wrap", "words"),
    [
        (Restarting, "in the middle of a run"),
        (Unreset, "does not reset the simulator"),
        (partial(Uneven, counts=[0]), "played no slot"),
        (partial(Uneven, counts=[30]), "slots ahead of another"),
    ],
)
def test_what_is_not_one_run_is_refused_and_the_env_lives_on(kind, wrap, words, monkeypatch):
    def make():
        probes.MOST_HELD_SLOTS = 100  # in a worker too
        return wrap(pair())

    monkeypatch.setattr(user_envs, "MOST_IDLE_STEPS", 50)
    monkeypatch.setattr(probes, "MOST_HELD_SLOTS", 100)
    with closing(vector(kind, [make, pair])) as env:
        with pytest.raises(InputError, match=words):
            evaluate(steady(2), env, **BRIEF)
        assert env.get_attr("_max_episode_steps") == (25, 25)


class Thrifty:
    def predict(self, observation, action_masks=None):
        return np.argmax(action_masks, axis=-1)


@pytest.mark.parametrize("kind", KINDS)
def test_each_copys_masks_reach_the_policy(kind):
    """It beams 4 W only when it must: in half of one copy's slots, and a quarter of the other's."""
    with closing(vector(kind, [lambda n=n: Monitor(Switch(pair(), n)) for n in (2, 4)])) as env:
        assert evaluate(Thrifty(), env, **BRIEF).power_w == pytest.approx(1.5)


def test_the_outermost_masks_count_for_any_policy_that_takes_them():
    class Always(gym.vector.VectorWrapper):
        def action_masks(self):
            return np.array([[False, True]])

    def function(observation, action_masks):
        return np.argmax(action_masks, axis=-1)

    env = Always(vector("sync", [lambda: Switch(pair(), 4)]))
    assert evaluate(function, env, **BRIEF).power_w == pytest.approx(4)
    model = MaskablePPO("MlpPolicy", env := Switch(pair(), 4))
    model.policy.action_net.bias.data[0] = 50
    assert evaluate(model, env, **BRIEF).power_w == pytest.approx(1)


def sensitive(observations):
    return np.tanh(np.float32(observations).reshape(2, -1)[:, : SIZE[0]])


def trace(env, steps):
    """All that training would meet in these steps."""
    met = []
    for _ in range(steps):
        observation, reward, *ends, _ = env.step(steady(2)(None))
        met.append(np.concatenate([np.ravel(each) for each in (observation, reward, *ends)]))
    return np.array(met, np.float32)  # Only some kinds of env round to this.


def begun(env):
    if isinstance(env, gym.vector.VectorEnv):
        env.reset(seed=5)
    else:
        env.seed(5)
        env.reset()
    return closing(env)


@pytest.mark.parametrize("kind", KINDS)
def test_training_goes_on_as_if_nothing_had_been_measured(kind):
    """It is measured in mid-episode, and just as an episode ends."""
    twin = vector({"async": "sync", "subprocess": "dummy"}.get(kind, kind), [for_training] * 2)
    with begun(vector(kind, [for_training] * 2)) as env, begun(twin):
        for steps in (4, 6, 25):
            assert np.array_equal(trace(env, steps), trace(twin, steps))
            result = evaluate(sensitive, env, **BRIEF)
        assert result == evaluate(sensitive, twin, **BRIEF)


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecMonitor(
            VecFrameStack(VecNormalize(WPCNVecEnv(PAIR, 2, max_episode_steps=9)), 2)
        ),
        lambda: wrappers.vector.NormalizeObservation(
            gym.make_vec("WPCN-v0", 2, scenario=PAIR, max_episode_steps=9, details=True)
        ),
    ],
    ids=["stable-baselines3", "gymnasium"],
)
def test_a_native_env_goes_on_as_it_was_even_after_an_error(make):
    def failing(observations):
        raise KeyboardInterrupt

    with begun(make()) as env, begun(make()) as twin:
        for steps in (4, 5, 20):
            assert np.array_equal(trace(env, steps), trace(twin, steps))
            evaluate(sensitive, env, **BRIEF)
            with pytest.raises(KeyboardInterrupt):
                evaluate(failing, env, **BRIEF)
        assert np.array_equal(trace(env, 3), trace(twin, 3))


def test_pending_seeds_and_options_and_an_open_ledger_are_kept():
    env = vector("dummy", [partial(pair, details=True)])
    env.reset()
    env.step(steady(1)(None))
    env.seed(8)
    env.set_options({"queues_bits": 70})
    evaluate(steady(1), env, **BRIEF)
    assert env.get_attr("ledgers")[0][0].slots == 1
    assert np.array_equal(env.reset()[0], pair().reset(seed=8, options={"queues_bits": 70})[0])


class Notes(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.sites, self.steps = [], 0

    def reset(self, **keys):
        first = self.env.reset(**keys)
        self.sites.append(self.unwrapped.site)
        return first

    def step(self, action):
        self.steps += 1
        return self.env.step(action)


def test_an_unseeded_env_stays_so_and_a_users_notes_are_kept():
    evaluate(steady(), env := Notes(pair()), **BRIEF)
    assert env.steps == 80
    evaluate(steady(), other := Notes(pair()), **BRIEF)
    assert not np.array_equal(env.reset()[0], other.reset()[0])
    evaluate(steady(), env, **BRIEF)
    assert len(env.sites) == 3


@pytest.mark.parametrize(
    ("kept", "words"), [(("seed",), "pass on options.'site'., so"), ((), "pass on seed or options")]
)
def test_a_wrapper_that_drops_the_site_is_still_measured_on_the_held_out_ones(kept, words):
    plain = gym.make("WPCN-v0", scenario="unknown-site", observation="compact")
    act = lambda observation: np.full(plain.action_space.shape, 0.5)  # noqa: E731
    plain.reset(seed=1)
    with pytest.warns(UserWarning, match=words):
        result = evaluate(act, Forgetful(notes := Notes(plain), *kept), slots=160)
    assert result == evaluate(act, "unknown-site", slots=160)
    met, twin = notes.sites[:], gym.make("WPCN-v0", scenario="unknown-site")
    twin.reset(seed=1)
    for env in (plain, twin):
        env.reset()
    assert plain.unwrapped.site == twin.unwrapped.site
    for site, number in zip(met, HELD_OUT_SITES, strict=True):
        twin.reset(options={"site": number})
        assert site == twin.unwrapped.site


@pytest.mark.parametrize("kind", KINDS)
def test_a_dropped_seed_is_named_and_made_good(kind):
    env = vector(kind, [lambda: Forgetful(pair(), "options")] * 2)
    with closing(env), pytest.warns(UserWarning, match="does not pass on seed, so"):
        result = evaluate(steady(2), env, seed=4, **BRIEF)
    assert figures(result) == by_hand(run_seeds(4, 2), 0, 40)


@pytest.mark.parametrize("kind", ["sync", "async", "dummy"])
@pytest.mark.parametrize("clock", [TimeFeatureWrapper, wrappers.TimeAwareObservation])
def test_a_clock_that_runs_out_of_its_space_is_named_even_under_a_normaliser(kind, clock):
    with closing(vector(kind, [lambda: wrappers.NormalizeObservation(clock(pair()))])) as env:
        evaluate(steady(1), env, slots=20, warmup=0)
        with pytest.warns(UserWarning, match=f"{clock.__name__} have left") as caught:
            evaluate(steady(1), env, **BRIEF)
    assert len(caught) == 1


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("algorithm", [partial(SAC, buffer_size=50), partial(PPO, n_steps=64)])
def test_only_a_model_that_lost_its_normaliser_is_warned_of(algorithm, normalised, tmp_path):
    env = vector("dummy", [pair])
    model = algorithm("MlpPolicy", VecNormalize(env) if normalised else env, seed=0).learn(10)
    evaluate(model, PAIR, runs=1, slots=20, warmup=0)
    model.save(tmp_path / "model")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate(type(model).load(tmp_path / "model"), PAIR, runs=1, slots=20, warmup=0)
    assert sum("VecNormalize" in str(each.message) for each in caught) == normalised
