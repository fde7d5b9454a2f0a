"""Age of information as a user's own objective, from a file outside the package."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from wpcn_baselines import HarvestThenTransmit
from wpcn_experiments import compare, evaluate
from wpcn_experiments.comparison.rows import Entry, measuring_job
from wpcn_gym import InputError, Objective, Scenario, load_scenario, register_traffic
from wpcn_gym.envs.single import WPCNEnv
from wpcn_gym.scenario.toml_file import to_toml

MANUAL = (Path(__file__).parents[2] / "docs" / "own-objective.md").read_text("utf-8")
AGE = re.findall(r"```python\n(.*?)```", MANUAL, re.S)[0]
LINK = Scenario(nodes=((2, 0), (2, 3)), links=((1, 2),), streams=((1, 2),), arrivals="constant")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "My Aims.py").write_text(AGE)
    return tmp_path / "My Aims.py"


def test_the_age_on_one_link_is_its_closed_form(file):
    """A packet comes with chance a, and the queue is emptied with chance p, in each 0.1 s.

    The last sending was 1/p - 1 slots ago on average, and the packet before it 1/a slots earlier.
    """
    a, p = 0.25, 0.4

    @register_traffic("packets")
    def packets(rng, slots, mean_bits):
        return mean_bits / a * (rng.random((slots, len(mean_bits))) < a)

    scenario = LINK.replace(arrivals="packets", arrival_rate_bps=100)
    send, wait = (
        WPCNEnv(scenario).actions.encode(energy_share=0.25, link_power_w=w) for w in (1e-3, 0)
    )

    def policy(observations):
        return np.where(np.random.random((len(observations), 1)) < p, send, wait)

    result = evaluate(policy, scenario, slots=100_000, warmup=100, runs=50, objective=f"{file}:Age")
    expected = 0.1 * (1 / p - 1 + 1 / a) + 0.1 * 0.25 * LINK.ap_power_w
    low, high = result.cost_ci
    assert result.steady and low < expected < high < 1.05 * low


def test_an_objective_says_when_a_run_counts():
    class Thrifty(Objective):
        least_delivered = 0.0

        def cost(self, slots):
            return -slots.delivered_bits

        def faults(self, figures):
            return ["it is over its budget"] * (figures["power_w"] > 1.5)

    lossy = LINK.replace(buffer_bits=50)
    runs = [(0.25, None), (0.25, Thrifty), (0.5, Thrifty)]
    results = [
        evaluate(HarvestThenTransmit(lossy, x), slots=2000, objective=aim) for x, aim in runs
    ]
    assert [result.verdict for result in results] == [
        "not steady: it delivers under 99%",
        "steady",
        "not steady: it is over its budget",
    ]
    assert results[1].cost_ci[0] <= results[1].cost == pytest.approx(-50, rel=0.02)


def test_on_new_sites_every_slot_is_charged():
    class Queue(Objective):
        def cost(self, slots):
            return slots.stream_backlog_bits.sum(axis=1)

    result = evaluate(
        HarvestThenTransmit(load_scenario("unknown-site"), 0.5), slots=1600, objective=Queue
    )
    assert result.settled_power_w > result.power_w
    assert result.cost / result.backlog_bits == pytest.approx(
        result.settled_power_w / result.power_w
    )


def test_a_job_follows_the_objectives_file(file):
    def reads():
        return measuring_job(Entry("priced", {}), LINK, 0, objective=f"{file}:Age").reads

    before = reads()
    file.write_text(AGE.replace("0.1", "0.2"))
    assert reads() != before


def test_compare_refuses_at_once_an_objective_that_workers_cannot_load(tmp_path):
    class Local(Objective):
        def cost(self, slots):
            return slots.power_w

    with pytest.raises(InputError, match="file of its own"):
        compare(LINK, tmp_path / "out", objective=Local)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_comparison_is_tuned_for_it_and_ranked_by_it_and_opens_without_it(wpcn, file):
    Path("link.toml").write_text(to_toml(LINK))
    line = "compare --scenario link.toml --no-defaults --policy idle --policy random --workers 1"
    line += " --policy harvest-then-transmit --slots 4000 --tune --out out --objective"
    status, printed, _ = wpcn(line, "My Aims.py:Age")
    assert status == 0 and "no bound on it" in printed and Path("out/cost.png").exists()
    result = json.loads(Path("out/comparison.json").read_text())
    rows = sorted(result["rows"], key=lambda row: row["cost"])
    assert [row["gap"] for row in rows] == [None] * 3
    assert printed.splitlines()[3].split()[0] == rows[0]["policy"]
    # No age is under a slot, and sending in every slot takes about the least power.
    assert 0.1 < rows[0]["cost"] - 0.1 * rows[0]["power_w"] + 1e-9 < 0.13

    file.write_text("raise SystemExit('it ran')")
    result["objective"] = f"{file.rename(file.with_name('trap.py'))}:Age"
    result["rows"][0] |= {"objective": "\x1b[2J", "verdict": "\x1b]0;x\x07", "steady": False}
    result["bound"]["notes"] = ["\x9b2J"]
    Path("out/comparison.json").write_text(json.dumps(result))
    status, printed, _ = wpcn("report out --out again")
    assert status == 0 and printed.replace("\n", "").isprintable()


def test_no_settings_file_chooses_an_objective(wpcn, file):
    Path("settings.toml").write_text('objective = "My Aims.py:Age"')
    status, _, error = wpcn("train ppo --settings settings.toml --out run")
    assert status == 2 and "objective is no hyperparameter" in error


def test_control_characters_in_names_do_not_reach_the_terminal(wpcn):
    Path("link.toml").write_text(to_toml(LINK.replace(node_names=["\x1b[2J", "b\u202e"])))
    size = WPCNEnv(LINK).action_space.shape[0]
    Path("a\x9b2J.py").write_text(f"def act(observation): return [0.0] * {size}\n")
    status, *texts = wpcn("evaluate --scenario link.toml --slots 40", "a\x9b2J.py:act")
    assert status == 0 and "".join(texts).replace("\n", "").isprintable()
