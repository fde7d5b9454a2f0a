import copy
import pickle
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpcn_baselines import EECW
from wpcn_gym import InputError, Objective, PowerCost
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.objectives import ages
from wpcn_gym.objectives.loading import load_objective, objective_digest, objective_name
from wpcn_gym.physics.types import TOTALS


class Age(Objective):
    scale = 4.0

    def cost(self, slots):
        return slots.delivery_age_s.mean(axis=1) + slots.power_w


class Everything(Objective):
    def cost(self, slots):
        parts = [np.reshape(part, (len(slots.energy_j), -1)) for part in slots[1:]]
        return sum(np.log1p(1e3 * part) @ np.arange(1, part.shape[1] + 1) for part in parts)


def actions(env, slots, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (slots, *env.action_space.shape))


@pytest.mark.long
@given(st.integers(0, 2**32), st.integers(1, 9))
def test_ages_are_those_of_a_queue_of_labelled_bits(seed, pieces):
    rng, queue, newest, flows, expected = np.random.default_rng(seed), deque(), -1, [], []
    for slot in range(250):
        left = [queue.popleft() for _ in range(min(rng.integers(rng.choice([2, 6])), len(queue)))]
        queue.extend([slot] * (came := rng.integers(7)))
        lost = [queue.pop() for _ in range(min(rng.integers(9) * (rng.random() < 0.2), len(queue)))]
        newest = max([newest, *left])
        flows.append((came, len(left), len(lost)))
        expected.append((len(queue) / 10, slot - (queue[0] if queue else slot), slot - newest))
    tracked = ages.Ages(1, 1)
    tracked.restart(0, np.zeros(1), np.array([0.3]))
    tenths = np.array_split(np.array(flows)[:, None, :, None] / 10, pieces)
    found = np.hstack([tracked.advance(piece)[..., 0, 0] for piece in tenths])
    np.testing.assert_allclose(found.T, expected, atol=1e-9)


def test_a_queue_that_is_never_served_keeps_its_age_in_bounded_memory():
    tracked, slots = ages.Ages(1, 1), 5 * ages.MOST_PARCELS
    tracked.restart(0, np.array([100.0]), np.ones(1))
    found = tracked.advance(np.tile([[1.0], [0.0], [0.0]], (slots, 1, 1, 1)))
    assert found[:, -1, 0, 0].tolist() == [100 + slots, 99 + slots, 100 + slots]
    assert len(pickle.dumps(tracked)) < 20 * ages.MOST_PARCELS


def test_the_built_in_objective_is_the_two_weights():
    envs = [
        WPCNEnv(reward="cost", buffer_bits=500, **keys)
        for keys in (
            {"objective": PowerCost(1e-6, 1e-3)},
            {"backlog_weight": 1e-6, "drop_weight": 1e-3},
        )
    ]
    for env in envs:
        env.reset(seed=0)
    for action in actions(envs[0], 40):
        (_, first, *_, info), (_, second, *_) = (env.step(action) for env in envs)
        joules = info["energy_j"] + 1e-6 * info["backlog_bits"] + 1e-3 * info["dropped_bits"]
        full_j = envs[0].scenario.ap_power_w * envs[0].scenario.slot_s
        assert first == second == pytest.approx(-joules / full_j)


def test_the_reward_is_minus_the_cost_and_pricing_adds_what_it_adds_to_the_built_in_one():
    made = [{"objective": Age}, {"objective": Age, "reward": "priced"}]
    made += [{"reward": "cost", "backlog_weight": 0.0}, {}]
    envs = [gym.make("WPCN-v0", **keys) for keys in made]
    for env in envs:
        env.reset(seed=0)
    slot_s = envs[0].unwrapped.scenario.slot_s
    for slot, action in enumerate(actions(envs[0], 30)):
        steps = [env.step(action) for env in envs]
        own, priced, plain, plain_priced = (step[1] for step in steps)
        assert priced - own == pytest.approx(plain_priced - plain)
        if slot == 0:
            assert own == pytest.approx(-(slot_s + steps[0][4]["energy_j"] / slot_s) / 4)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_vector_env_charges_as_single_envs_do_across_resets(mode):
    keys = {"objective": Everything, "max_episode_steps": 25}
    native = gym.make_vec("WPCN-v0", 3, autoreset_mode=mode, threads=2, **keys)
    sync = gym.make_vec("WPCN-v0", 3, "sync", {"autoreset_mode": mode}, **keys)
    for env in (native, sync):
        env.reset(seed=4, options={"queues_bits": 300.0, "batteries_j": 1e-3})
    for action in actions(native, 60):
        np.testing.assert_allclose(native.step(action)[1], sync.step(action)[1], rtol=1e-12)


@pytest.mark.long
def test_a_compiled_run_and_an_env_keep_the_same_account():
    policy, env = EECW("paper"), WPCNEnv(objective=Everything)
    run = policy.rollout(3)
    run.record(Everything)
    totals = run.advance(100) + run.advance(200)
    observation, _ = env.reset(seed=3, options=policy.start())
    env.record(Everything())
    rewards, summed = 0.0, np.zeros(5)
    for slot in range(300):
        env = copy.deepcopy(env) if slot == 150 else env
        observation, reward, *_, info = env.step(policy.predict(observation)[0])
        rewards, summed = rewards + reward, summed + [info[key] for key in TOTALS]
    (ledger,) = env.ledgers
    np.testing.assert_allclose([*ledger.totals, ledger.cost], [*summed, -rewards])
    np.testing.assert_allclose(run.ledger.totals, totals)
    assert run.ledger.cost == pytest.approx(ledger.cost, rel=1e-3)


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (lambda self, slots: slots.delivery_age_s, r"shape \(1,\); got shape \(1, 2\)"),
        (lambda self, slots: 1.0, r"got shape \(\)"),
        (lambda self, slots: None, "got NoneType"),
        (lambda self, slots: slots.energy_j + np.nan, "not finite"),
    ],
)
def test_a_wrong_answer_is_named(cost, words):
    env = WPCNEnv(objective=type("Wrong", (Objective,), {"cost": cost}))
    env.reset()
    with pytest.raises(InputError, match=f"Wrong.cost .*{words}"):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "age"}, "file.py:Name"),
        ({"objective": "missing.py:Age"}, "no file missing.py"),
        ({"objective": "math:Age"}, "no attribute 'Age'"),
        ({"objective": "math:pi"}, "is not one"),
        ({"objective": Objective}, "must define cost"),
        ({"objective": type("Flat", (Age,), {"scale": 0})}, "Flat.scale"),
        ({"objective": Age, "backlog_weight": 1.0}, "backlog_weight has no effect"),
        ({"objective": Age, "reward": abs}, "objective has no effect"),
    ],
)
def test_a_wrong_objective_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        WPCNEnv(**keys)


def test_a_name_leads_back_to_the_objective_and_a_digest_follows_its_file(tmp_path, monkeypatch):
    file = tmp_path / "My aims.py"
    text = "from wpcn_gym import PowerCost\nclass Aim(PowerCost): pass\nDEAR = Aim(2.0)\n"
    file.write_text(text)
    monkeypatch.chdir(tmp_path)
    names = [objective_name(f"My aims.py:{name}") for name in ("Aim", "DEAR")]
    assert names == [f"{file.resolve()}:Aim", f"{file.resolve()}:DEAR"]
    assert [objective_name(load_objective(name)) for name in names] == names
    assert objective_digest(names[0]) == objective_digest(load_objective(names[0]))
    digests = [objective_digest(name) for name in names]
    file.write_text(text + "UNUSED = 1\n")
    assert len({*digests, objective_digest(names[0])}) == 3
    with pytest.raises(InputError, match="workers cannot load"):
        objective_name(type(load_objective(names[0]))(3.0))


@pytest.mark.parametrize("key", ["slot_s", "arrival_rate_bps", "backlog_weight"])
def test_a_setting_cannot_be_set(key):
    for put in (gym.make_vec("WPCN-v0", 2, "sync").set_attr, WPCNEnv().__setattr__):
        with pytest.raises(InputError, match=f"cannot set {key}"):
            put(key, 1.0)
