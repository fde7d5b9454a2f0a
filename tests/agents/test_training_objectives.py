"""Training on a user's own objective."""

import json
import sys

import pytest
from tiny_runs import train_tiny

from wpcn_agents import load_agent
from wpcn_gym import InputError, Objective

AGE = """
from wpcn_gym import Objective

class Age(Objective):
    unit = "s"

    def cost(self, slots):
        return slots.delivery_age_s.mean(axis=1)
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "My Aims.py").write_text(AGE)
    return tmp_path / "My Aims.py"


@pytest.mark.long
def test_checkpoints_are_picked_by_the_objective_and_rewards_charge_it(tmp_path):
    shown = set()

    class Spend(Objective):
        def cost(self, slots):
            shown.add(len(slots.energy_j))
            return -slots.power_w

    class Save(Spend):
        def cost(self, slots):
            return slots.power_w

    keys = {"steps": 1500, "reward": "cost", "learning_rate": 0.01, "delivery_bonus": 0}
    spent, saved = (
        train_tiny("ppo", tmp_path / aim.__name__, objective=aim, **keys) for aim in (Spend, Save)
    )
    assert spent["validation"][-1]["power_w"] > 3 * saved["validation"][-1]["power_w"]
    assert spent["chosen_step"] == min(spent["validation"], key=lambda x: x["cost"])["step"]
    assert shown == {4, 12}  # the copies that train, and those that validate


def test_a_stored_agent_never_loads_the_objective_that_it_names(file, tmp_path):
    run = tmp_path / "run"
    record = train_tiny("ppo", run, objective=f"{file}:Age")
    assert record["settings"]["objective"] == f"{file}:Age" and "My Aims" in record["command"]
    train_tiny("ppo", run, objective=f"{file}:Age", resume=True)
    file.write_text(AGE + "# edited\n")
    with pytest.raises(InputError, match="objective has changed"):
        train_tiny("ppo", run, objective=f"{file}:Age", resume=True)

    (trap := tmp_path / "trap.py").write_text("raise SystemExit('it ran')")
    stored = json.loads((run / "agent.json").read_text())
    stored["settings"]["objective"], stored["inherited"] = f"{trap}:Age", {"objective": None}
    (run / "agent.json").write_text(json.dumps(stored))
    load_agent(run)
    with pytest.raises(InputError, match="started with other objective"):
        train_tiny("ppo", run, resume=True)
    assert "trap" not in sys.modules


def test_only_the_agents_on_the_envs_reward_take_an_objective(file, tmp_path):
    with pytest.raises(InputError, match="objective has no effect on the field agent"):
        train_tiny("field", tmp_path / "run", objective=f"{file}:Age")
    assert not (tmp_path / "run").exists()


def test_loading_an_agent_starts_no_gpu(monkeypatch):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    monkeypatch.setattr("torch.cuda.get_rng_state", lambda device: pytest.fail("a GPU was asked"))
    assert load_agent("ppo").learned
