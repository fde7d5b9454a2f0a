"""`evaluate` measures what the user passed: their wrappers, normaliser, memory and randomness."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from wpcn_agents import WPCNVecEnv
from wpcn_experiments import evaluate
from wpcn_gym import InputError, Scenario
from wpcn_gym.envs.single import WPCNEnv

PAIR = Scenario(nodes=((2, 0), (2, 3)), links=((1, 2),), streams=((1, 2),), antennas=2)
UNIT = np.float32(0), np.float32(1)
BRIEF = {"slots": 120, "warmup": 0}
KEYS = {"scenario": PAIR, "max_episode_steps": 25}


def constant(level, env):
    return lambda observation: np.full(env.action_space.shape, level, np.float32)


def rescaled():
    return wrappers.RescaleAction(gym.make("WPCN-v0", **KEYS), *UNIT)


def stepped_power_w(act, env, observation, slots=120):
    joules = 0.0
    for _ in range(slots):
        observation, *_, info = env.step(act(observation))
        joules += info["energy_j"]
    return joules / (slots * PAIR.slot_s)


@pytest.mark.parametrize(
    "make",
    [
        rescaled,
        lambda: gym.vector.SyncVectorEnv([rescaled] * 2),
        lambda: gym.vector.AsyncVectorEnv([rescaled] * 2),
        lambda: wrappers.vector.RescaleAction(gym.make_vec("WPCN-v0", 2, **KEYS), *UNIT),
        lambda: DummyVecEnv([rescaled] * 2),
    ],
    ids=["single", "sync", "async", "native", "stable-baselines3"],
)
def test_an_action_wrapper_is_kept_and_the_time_limit_lifted(make):
    """On [0, 1], 0.25 is a quarter of 4 W for a quarter of the slot."""
    env = make()
    shape = (2, *env.action_space.shape) if isinstance(env, DummyVecEnv) else env.action_space.shape
    result = evaluate(lambda observation: np.full(shape, 0.25, np.float32), env, **BRIEF)
    env.close()
    assert result.power_w == pytest.approx(0.25)


def test_the_time_limit_comes_back_afterwards():
    evaluate(constant(0.25, env := rescaled()), env, **BRIEF)
    env.reset()
    assert [env.step(env.action_space.sample())[3] for _ in range(25)][-2:] == [False, True]


def test_a_subclasss_step_is_used():
    class Muted(WPCNEnv):
        def step(self, action):
            return super().step(-np.ones_like(action))

    assert evaluate(constant(1, env := Muted(PAIR)), env, **BRIEF).power_w == 0


def test_an_env_that_ends_its_episodes_is_refused():
    class Ending(gym.Wrapper):
        def step(self, action):
            observation, reward, _, _, info = self.env.step(action)
            return observation, reward, True, False, info

    with pytest.raises(InputError, match="ended an episode"):
        evaluate(constant(0, env := Ending(WPCNEnv(PAIR))), env, **BRIEF)
    with pytest.raises(InputError, match="not a WPCN env"):
        evaluate(constant(0, env), gym.make("Pendulum-v1"))


def sensitive_model(env):
    """An untrained model whose actions depend strongly on what it sees."""
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0)
    model.learn(32).policy.action_net.weight.data *= 100
    return model


def test_a_model_trained_on_stacked_frames_is_measured_on_them():
    env = wrappers.FrameStackObservation(WPCNEnv(PAIR), 3)
    model = sensitive_model(env)
    expected_w = stepped_power_w(
        lambda seen: model.predict(seen, deterministic=True)[0], env, env.reset(seed=5)[0]
    )
    assert evaluate(model, env, seed=5, **BRIEF).power_w == pytest.approx(expected_w)
    with pytest.raises(InputError, match="pass that env"):
        evaluate(model, PAIR)
    stacked = VecFrameStack(WPCNVecEnv(PAIR, 2, max_episode_steps=25), 3)
    assert evaluate(sensitive_model(stacked), stacked, **BRIEF).runs == 2


def test_a_models_normaliser_is_applied_once_and_stays_frozen(tmp_path):
    normaliser = VecNormalize(WPCNVecEnv(PAIR, 1))
    model, env = sensitive_model(normaliser), WPCNEnv(PAIR)
    mean, spread = normaliser.obs_rms.mean.copy(), np.sqrt(normaliser.obs_rms.var + 1e-8)

    def by_hand(scale):
        def act(seen):
            return model.predict(scale(seen), deterministic=True)[0]

        return stepped_power_w(act, env, env.reset(seed=0)[0])

    expected_w = by_hand(lambda seen: np.clip((seen - mean) / spread, -10, 10))
    assert by_hand(lambda seen: seen) != pytest.approx(expected_w, rel=0.02)
    for source in (PAIR, normaliser):
        assert evaluate(model, source, runs=1, **BRIEF).power_w == pytest.approx(expected_w, 1e-4)
    assert np.array_equal(normaliser.obs_rms.mean, mean) and normaliser.training

    model.save(tmp_path / "model")
    with pytest.warns(UserWarning, match="loaded without it"):
        evaluate(PPO.load(tmp_path / "model"), PAIR, **BRIEF)


def test_a_recurrent_policy_gets_its_state_back_and_one_episode_start():
    calls = []

    class Counting:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            calls.append((state, list(episode_start)))
            return np.zeros(WPCNEnv(PAIR).action_space.shape), (state or 0) + 1

    for _ in range(2):
        evaluate(Counting(), PAIR, slots=20, warmup=0)
    assert calls == 2 * [(None, [True]), *((i, [False]) for i in range(1, 20))]


def test_a_policy_with_memory_is_reset_before_each_evaluation():
    class Tiring:
        level = 1.0

        def reset(self):
            self.level = 1.0

        def predict(self, observation):
            self.level *= 0.99
            return np.full(size, self.level)

    policy, size = Tiring(), WPCNEnv(PAIR).action_space.shape
    assert evaluate(policy, PAIR, **BRIEF) == evaluate(policy, PAIR, **BRIEF)


def test_a_stochastic_policy_repeats_with_its_seed_and_leaves_other_random_numbers_alone():
    model, size = sensitive_model(WPCNEnv(PAIR)), WPCNEnv(PAIR).action_space.shape
    np.random.seed(1)
    for policy in (model, lambda observation: np.random.uniform(-1, 1, size)):
        first, again = (evaluate(policy, PAIR, deterministic=False, **BRIEF) for _ in range(2))
        assert first == again
    assert np.random.random() == np.random.RandomState(1).random()
    assert evaluate(model, PAIR, **BRIEF) != evaluate(model, PAIR, deterministic=False, **BRIEF)
