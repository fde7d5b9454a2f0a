"""A stored agent keeps the controller that it was trained on. A new one gets today's."""

import json
import shutil

import pytest

from wpcn_agents import load_agent, shipped_agents
from wpcn_agents.store.description import describe
from wpcn_agents.store.weights import save_agent
from wpcn_agents.training.settings import make_settings

pytestmark = pytest.mark.filterwarnings("ignore:the agent")


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "preset", "energy_j", "backlog_bits"),
    [  # as the release that stored them played
        ("field", "tight-storage", 622.226, 11_790_197),
        ("structured-nonlinear-harvester", "nonlinear-harvester", 401.484, 13_138_750),
    ],
)
def test_a_shipped_agent_plays_as_it_did(name, preset, energy_j, backlog_bits):
    totals = load_agent(name, preset).rollout(3).advance(4000)
    assert totals[:2] == pytest.approx([energy_j, backlog_bits], rel=0.01)


def test_a_specialist_of_version_2_charges_no_tolls(tmp_path):
    folder = shutil.copytree(shipped_agents()["field"], tmp_path / "specialist")
    record = json.loads((folder / "agent.json").read_text("utf-8"))
    record["settings"] = {key: record["settings"][key] for key in ("algorithm", "scenario")}
    (folder / "agent.json").write_text(json.dumps(record | {"format_version": 2}))
    assert not load_agent(folder).new_memory().tolls.charged
    assert describe(folder).record["inherited"]["tolls"] is False  # so that it can be resumed


def test_a_newly_saved_agent_focuses_its_beam(tmp_path):
    old = load_agent("structured-nonlinear-harvester")
    save_agent(tmp_path, make_settings("structured", old.scenario), old.network.state_dict())
    assert load_agent(tmp_path).new_loop().contents.plan.focus.on
    assert not old.new_loop().contents.plan.focus.on
