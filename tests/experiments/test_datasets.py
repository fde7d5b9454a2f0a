import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from wrapped_envs import PAIR, Switch, Uneven, pair, vector

from wpcn_baselines import EECW
from wpcn_experiments.datasets import export_minari
from wpcn_gym import InputError, Scenario
from wpcn_gym.envs.single import WPCNEnv

minari = pytest.importorskip("minari")


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    monkeypatch.setenv("MINARI_DATASETS_PATH", tmp_path.name)
    return tmp_path


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dataset_replays_in_the_environment_that_it_recovers():
    scenario = Scenario(rician_k_db=-np.inf)
    export_minari("random", scenario, "wpcn/random-v0", 2, slots=6, start={"queues_bits": 50})
    assert list(minari.list_local_datasets()) == ["wpcn/random-v0"]
    dataset = minari.load_dataset("wpcn/random-v0")
    env = dataset.recover_environment()
    assert (dataset.id, dataset.total_steps) == ("wpcn/random-v0", 12)
    assert env.unwrapped.scenario == scenario
    assert not np.array_equal(dataset[0].observations, dataset[1].observations)
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        env.reset(seed=int(about["seed"]), options=about["options"])
        observations, rewards, _, truncations, infos = zip(
            *map(env.step, episode.actions), strict=True
        )
        assert np.array_equal(episode.observations[1:], observations)
        assert (tuple(episode.rewards), tuple(episode.truncations)) == (rewards, truncations)
        assert episode.infos["energy_j"][1:].tolist() == [info["energy_j"] for info in infos]


def test_a_policy_gets_its_own_observation_mode_and_its_actions_are_clipped():
    env = WPCNEnv(observation="compact")

    class Loud:
        observation_space = env.observation_space

        def predict(self, observation):
            return np.full(env.action_space.shape, 5.0)

    (episode,) = export_minari(Loud(), "paper", "loud-v0", 1, slots=2, author="A. Student")
    assert episode.observations[-1] in env.observation_space and (episode.actions == 1).all()


def test_a_dataset_is_replaced_only_if_asked_and_only_by_a_whole_one(store):
    def interrupted(observation):
        raise KeyboardInterrupt

    export_minari("idle", "paper", "data-v0", 1, slots=2)
    with pytest.raises(InputError, match="exists"):
        export_minari("idle", "paper", "data-v0", 1, slots=3)
    with pytest.raises(KeyboardInterrupt):
        export_minari(interrupted, "paper", "data-v0", 1, overwrite=True)
    assert [path.name for path in store.iterdir()] == ["data-v0"]
    assert minari.load_dataset("data-v0").total_steps == 2
    assert export_minari("idle", "paper", "data-v0", 1, slots=3, overwrite=True).total_steps == 3


def test_mistakes_are_named_and_leave_nothing(store, monkeypatch):
    with pytest.raises(InputError, match="id looks like"):
        export_minari("idle", "paper", "../data-v0", 1)
    with pytest.raises(InputError, match="another scenario"):
        export_minari(EECW("paper"), "deep-fading", "data-v0", 1)
    monkeypatch.setitem(sys.modules, "minari", None)
    with pytest.raises(InputError, match=r"pip install .*\[minari\]"):
        export_minari("idle", "paper", "data-v0", 1)
    assert not list(store.iterdir())


@pytest.mark.parametrize(
    "name", ["wpcn/data/r-v0", "data/r-v0", "wpcn/Data/deep/r-v0", "wpcn/kept-v0/r-v0"]
)
def test_no_id_can_hide_or_break_what_the_store_lists(name):
    export_minari("idle", "paper", "wpcn/kept-v0", 1, slots=1)
    with pytest.raises(InputError, match="namespace"):
        export_minari("idle", "paper", name, 1, slots=1)
    export_minari("idle", "paper", "wpcn/database/data-v0", 1, slots=1)
    assert list(minari.list_local_datasets()) == ["wpcn/kept-v0", "wpcn/database/data-v0"]
    assert len(minari.namespace.list_local_namespaces()) == 2


def replayed_rewards(env, dataset):
    (about,) = dataset.storage.get_episode_metadata([0])
    env.reset(seed=int(about["seed"]), options=about.get("options"))
    return [env.step(action)[1] for action in dataset[0].actions]


@pytest.mark.parametrize(
    "make",
    [
        partial(pair, reward="cost", backlog_weight=1e-4),
        partial(WPCNEnv, PAIR, reward="cost", backlog_weight=1e-4),
        partial(gym.make_vec, "WPCN-v0", 2, scenario=PAIR, reward="cost", backlog_weight=1e-4),
        lambda: gym.wrappers.ClipAction(pair(reward="cost", backlog_weight=1e-4)),
    ],
)
def test_a_dataset_has_the_reward_of_the_env_that_it_is_given(make):
    dataset = export_minari("random", make(), "cost-v0", 1, slots=30)
    expected = replayed_rewards(pair(reward="cost", backlog_weight=1e-4), dataset)
    assert len(expected) == 30 and dataset[0].rewards.tolist() == expected
    assert replayed_rewards(dataset.recover_environment(), dataset) == expected


@pytest.mark.filterwarnings("ignore:env_spec is not serializable")
def test_a_dataset_is_recorded_behind_the_envs_wrappers():
    """On [0, 1], 0.25 is a quarter of 4 W for a quarter of the slot."""
    env = gym.wrappers.RescaleAction(pair(), np.float32(0), np.float32(1))
    env = gym.wrappers.TimeAwareObservation(env, flatten=False)
    action = np.full(env.action_space.shape, 0.25)
    (episode,) = export_minari(lambda seen: action, env, "rescaled-v0", 1, slots=4)
    assert episode.infos["energy_j"][1:] / PAIR.slot_s == pytest.approx([0.25] * 4)
    assert episode.observations["time"].ravel().tolist() == [0, 1, 2, 3, 4]

    def thrifty(seen, action_masks):
        return np.argmax(action_masks)

    (episode,) = export_minari(thrifty, Switch(Uneven(pair(), [3]), 2), "masked-v0", 1, slots=12)
    assert episode.actions.tolist() == [1, 0, 1, 0]
    with pytest.raises(InputError, match="has its own"):
        export_minari("idle", env, "other-v0", 1, reward="cost")
    with pytest.raises(InputError, match="single Gymnasium env"):
        export_minari("idle", vector("sync", [pair]), "other-v0", 1)


def test_each_episode_resets_the_policy_and_a_seed_repeats_its_draws():
    class Tiring:
        def reset(self):
            self.level = 1.0

        def predict(self, observation):
            self.level /= 2
            return np.append(self.level, np.random.uniform(-1, 1, size - 1))

    size = pair().action_space.shape[0]
    one, two = (export_minari(Tiring(), PAIR, name, 2, slots=2) for name in ("aa-v0", "bb-v0"))
    assert [episode.actions[:, 0].tolist() for episode in one] == [[0.5, 0.25]] * 2
    assert np.array_equal(one[1].actions, two[1].actions)
    assert not np.array_equal(one[0].actions, one[1].actions)
