"""Training runs that take a fraction of a second: three stages, each of which learns."""

import warnings

from wpcn_experiments import train

_PLAIN = {"num_envs": 4, "n_steps": 8, "batch_size": 16, "episode_slots": 6, "shock_share": 0.5}
_LEARNER = {"num_envs": 4, "batch_size": 16, "episode_slots": 6}
_REPLAY = _LEARNER | {"learning_starts": 16, "buffer_size": 64}
TINY = {
    "gnn": _LEARNER | {"n_steps": 8},
    "ppo-compact": _LEARNER | {"n_steps": 8},
    "sac-compact": _REPLAY,
    "td3": _REPLAY,
    "dqn": _REPLAY,
    "ppo": _PLAIN,
    "recurrent": _PLAIN | {"lstm_width": 8},
    "sac": _PLAIN | {"n_steps": 2, "learning_starts": 16, "buffer_size": 64},
    "structured": {"num_envs": 4, "n_steps": 8, "batch_size": 16, "hold_slots": 5},
    "field": {"steps": 2400, "pairs": 4, "trial_slots": 50},
}


def tiny(algorithm, **changes):
    shared = {"steps": 96, "checkpoints": 3, "width": 8, "validation_slots": 60}
    return shared | TINY[algorithm] | changes


def train_tiny(algorithm, out, scenario="paper", **changes):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the agent saved in")
        return train(algorithm, scenario, out, progress=False, **tiny(algorithm, **changes))
