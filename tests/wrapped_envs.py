"""Small wrappers that misbehave, and every kind of env to put them in. Workers import this."""

import gymnasium as gym
import numpy as np
from gymnasium import wrappers

from wpcn_gym import Scenario

PAIR = Scenario(nodes=((2, 0), (2, 3)), links=((1, 2),), streams=((1, 2),), antennas=2)


def pair(limit=25, **keys):
    return gym.make("wpcn_gym:WPCN-v0", scenario=PAIR, max_episode_steps=limit, **keys)


class Uneven(gym.Wrapper):
    """Plays each number of slots in `counts` in turn, and `first` in its reset. Hides the info."""

    def __init__(self, env, counts, first=0):
        super().__init__(env)
        self.counts, self.first = counts, first

    def reset(self, **keys):
        self.turn, self.seen = 0, self.env.reset(**keys)[0]
        for _ in range(self.first):
            self.seen = self.env.step(np.full(self.action_space.shape, 0.5))[0]
        return self.seen, {}

    def step(self, action):
        for _ in range(self.counts[self.turn % len(self.counts)]):
            self.seen = self.env.step(action)[0]
        self.turn += 1
        return self.seen, 0.0, False, False, {"energy_j": 99.0}


class Forgetful(gym.Wrapper):
    def __init__(self, env, *kept):
        super().__init__(env)
        self.kept = kept

    def reset(self, **keys):
        return self.env.reset(**{key: keys.get(key) for key in self.kept})


class Switch(gym.ActionWrapper):
    """Action 1 beams at full power for a whole slot. Action 0 is masked once in `period` steps."""

    def __init__(self, env, period):
        super().__init__(env)
        self.action_space, self.period, self.turn = gym.spaces.Discrete(2), period, 0

    def action_masks(self):
        return np.array([self.turn % self.period > 0, True])

    def action(self, action):
        self.turn += 1
        return self.unwrapped.actions.encode(energy_share=float(action))


class Noisy(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.noise, self.drift = np.random.default_rng(3), np.zeros(1, np.float32)

    def observation(self, observation):
        self.drift += self.noise.normal(0, 0.01)
        return observation + self.drift


def for_training(**keys):
    """Two time limits, two normalisers, a frame stack and a generator of its own."""
    env = wrappers.NormalizeReward(wrappers.NormalizeObservation(pair(40, **keys)))
    env = wrappers.FrameStackObservation(Noisy(wrappers.TimeLimit(env, 10)), 2)
    return wrappers.RecordEpisodeStatistics(env)


def vector(kind, makers):
    if kind == "sync":
        return gym.vector.SyncVectorEnv(makers)
    if kind == "async":
        return gym.vector.AsyncVectorEnv(makers)
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

    return DummyVecEnv(makers) if kind == "dummy" else SubprocVecEnv(makers)
