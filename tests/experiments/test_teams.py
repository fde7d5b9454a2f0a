"""Measuring a team in a PettingZoo env, the manual's recipes, and the study of teams."""

import importlib
import json
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from harness import SMALL

from wpcn_baselines import make_baseline
from wpcn_experiments import evaluate
from wpcn_experiments.comparison.rows import measure
from wpcn_experiments.suite.protocol import measure_row
from wpcn_experiments.suite.teams import plot_teams, run_teams, teams_table
from wpcn_gym import InputError

utils = pytest.importorskip("pettingzoo.utils")
WPCNParallelEnv = importlib.import_module("wpcn_gym.envs.parallel").WPCNParallelEnv

APART = SMALL.replace(medium_access="contention", report_delay_slots=1)
SHORT = {"slots": 400, "warmup": 20, "seed": 3}
PAGE = Path(__file__).parents[2] / "docs" / "teams.md"


def make_env(scenario=APART, interface="discrete"):
    return WPCNParallelEnv(scenario, interface=interface, max_cycles=50)


def charge(observation):
    return 1 + FIELDS.split(observation)["battery"].argmin()


def send(observation, action_masks):
    return np.flatnonzero(action_masks)[-1] * (FIELDS.split(observation)["coin"].max() > 0)


FIELDS = make_env().observation_fields["ap_1"]
TEAM = {"ap": charge, "node": send}


def played_by_hand(seed, warmup, slots):
    env = WPCNParallelEnv(APART, interface="discrete")
    (seen, infos), rows = env.reset(seed=seed), []
    for _ in range(warmup + slots):
        nodes = {agent: send(seen[agent], infos[agent]["action_mask"]) for agent in env.agents[1:]}
        seen, *_, infos = env.step({"ap_1": charge(seen["ap_1"])} | nodes)
        rows.append([infos["ap_1"][key] for key in ("backlog_bits", "delivered_bits")])
    return np.mean(rows[warmup:], axis=0)


class Shared:
    """As a model that was trained on every agent's rows."""

    observation_space = make_env().observation_space("ap_1")

    def predict(self, observation, action_masks):
        jobs = [
            charge(row) if row[0] else send(row, m)
            for row, m in zip(observation, action_masks, strict=True)
        ]
        return np.array(jobs), None


def together(seen, action_masks):
    jobs = {agent: send(seen[agent], action_masks[agent]) for agent in seen}
    return jobs | {"ap_1": charge(seen["ap_1"])}


@pytest.mark.long
@pytest.mark.parametrize(
    "team",
    [TEAM, {"ap_1": charge} | {f"node_{n}": send for n in range(1, 5)}, together, Shared()],
    ids=["by kind", "by agent", "one function", "shared"],
)
def test_every_form_of_team_gets_the_figures_of_a_run_by_hand(team):
    backlog_bits, delivered_bits = played_by_hand(3, 20, 400)
    result = evaluate(team, make_env(), **SHORT)
    assert result.power_w == pytest.approx(0.9 * APART.ap_power_w)
    assert result.backlog_bits == pytest.approx(backlog_bits)
    assert sum(result.stream_throughput_bps) * APART.slot_s == pytest.approx(delivered_bits)
    assert delivered_bits > 0


def test_a_team_behind_wrappers_is_measured_and_its_env_is_left_in_its_episode():
    def wrapped():
        env = utils.aec_to_parallel(utils.parallel_to_aec(utils.BaseParallelWrapper(make_env())))
        env.reset(seed=9)
        return env

    env, twin = wrapped(), wrapped()
    assert evaluate(TEAM, env, **SHORT) == evaluate(TEAM, make_env(), **SHORT)
    for _ in range(50):
        found, expected = (each.step(dict.fromkeys(each.agents, 1)) for each in (env, twin))
        assert found[1] == expected[1]
    assert not env.agents


@pytest.mark.long
@pytest.mark.parametrize(("name", "interface"), [("q-csma", "compact"), ("idle", "plain")])
def test_one_of_our_policies_gets_the_same_figures_through_the_agents(name, interface):
    policy = make_baseline(name, APART)
    env = WPCNParallelEnv(APART, interface=interface)
    apart, whole = evaluate(policy, env, **SHORT), evaluate(policy, **SHORT)
    assert (apart.power_w, apart.backlog_bits) == pytest.approx((whole.power_w, whole.backlog_bits))


def test_a_comparison_and_the_suite_take_a_team_and_its_env_by_name():
    names = {"scenario": APART.model_dump(), "settings": {}, "env": f"{__file__}:make_env"}
    row = measure(policy=f"{__file__}:TEAM", **names, **SHORT)
    run = measure_row(f"{__file__}:TEAM", **names, urgency=3e-3, seed=3, slots=200)
    assert row["backlog_bits"] == pytest.approx(played_by_hand(3, 20, 400)[0])
    assert run["backlog_bits"] == pytest.approx(played_by_hand(3, 200, 200)[0])


def test_a_team_is_measured_on_new_sites():
    env = make_env("unknown-site")
    assert evaluate({"ap": lambda _: 1, "node": lambda _: 1}, env, slots=400).runs > 1


@pytest.mark.parametrize(
    ("team", "source", "cause"),
    [
        ({"ap": charge}, make_env, "no policy for node_1, node_2"),
        (TEAM | {"node_5": send}, make_env, "unknown agent 'node_5'"),
        (TEAM | {"ap": 3}, make_env, "must have predict"),
        (TEAM, lambda: APART, "needs their PettingZoo env"),
        (TEAM, lambda: utils.parallel_to_aec(make_env()), "aec_to_parallel"),
        (len, make_env, "a dict of each agent's action"),
        (Shared(), lambda: make_env(interface="plain"), "observations have shape"),
        (make_baseline("idle", APART), make_env, "give it the scenario"),
    ],
)
def test_a_team_that_does_not_fit_is_refused(team, source, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(team, source(), **SHORT)


@pytest.mark.parametrize(
    ("heading", "module"), [("SuperSuit", "supersuit"), ("TorchRL", "torchrl")]
)
def test_the_manuals_recipe_trains_and_is_measured(heading, module):
    if find_spec(module) is None:
        pytest.skip(f"needs {module}")
    section = PAGE.read_text("utf-8").split(f"\n### {heading}")[1]
    names = {"__name__": "recipe"}
    exec(re.search(r"^```py\n(.*?)^```", section, re.S | re.M)[1], names)
    assert names["result"].slots == 200 and 0 <= names["result"].power_w <= 4
    if module == "torchrl":
        importlib.import_module("torchrl.envs").check_env_specs(names["env"])
        assert set(names["env"].group_map) == {"ap", "node"}
        assert all(each.grad.any() for each in names["net"].parameters())
        jobs = names["PettingZooWrapper"](make_env(), use_mask=True, categorical_actions=True)
        data = jobs.rollout(20)["node"]
        assert data["action_mask"].gather(-1, data["action"][..., None]).all()
    else:
        assert names["model"].num_timesteps >= 2000


def test_the_table_and_the_plot_give_no_gap_for_runs_that_do_not_count():
    def row(policy, seed, cost_w, steady):
        run = {"policy": policy, "role": "baseline", "seed": seed, "steady": steady}
        return run | {"cost_w": cost_w, "power_w": 1, "backlog_bits": 9, "delivered_fraction": 1}

    rows = [row("a", 0, 2.4, True), row("a", 1, 2.6, True), row("b", 0, 2.1, True)]
    result = {"presets": [{"name": "x", "min_cost_w": 2.0, "rows": [*rows, row("b", 1, 2, False)]}]}
    steady, unsteady = teams_table(result)
    assert steady["gap"] == "25.0% ± 63.5%"  # Student's t for one degree of freedom is 12.7.
    assert unsteady["steady"] == "1/2" and "%" not in unsteady["gap"]
    solid, hollow = plot_teams(result).axes[0].patches
    assert solid.get_width() == pytest.approx(0.25) and solid.get_fill() and not hollow.get_fill()
    result["presets"][0]["min_cost_w"] = None
    assert [bar.get_width() for bar in plot_teams(result).axes[0].patches] == [0, 0]


@pytest.mark.slow
def test_the_study_sets_only_the_teams_apart(tmp_path):
    run_teams(tmp_path / "out", ["star"], quick=True, workers=1)
    (preset,) = json.loads((tmp_path / "out" / "teams.json").read_text("utf-8"))["presets"]
    apart = {row["policy"]: "scenario_keys" in row for row in preset["rows"]}
    assert apart == {"predictive": False, "aloha": True, "q-csma": True, "team": True}
