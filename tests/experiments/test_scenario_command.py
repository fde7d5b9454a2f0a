import json
import tomllib
from pathlib import Path

import pytest

from wpcn_gym import Scenario, load_scenario

LAB = Path(__file__).parents[3] / "shared" / "layouts" / "intel-lab.txt"


def test_a_shown_scenario_reads_back(wpcn):
    Path("mine.toml").write_text(wpcn("scenario show --set antennas=4 --set outage=drop")[1])
    assert load_scenario("mine.toml") == Scenario(antennas=4, outage="drop")


def test_layout_flags_take_node_names(wpcn):
    Path("a.csv").write_text("name;x;y\ntür;0;0\ndesk;4,5;1\nshelf;8;3\n", "utf-8")
    flags = "--sink tür --source shelf --range 6 --rate 50 --access-point 2,2"
    keys = tomllib.loads(wpcn(f"scenario from-layout a.csv {flags}")[1])
    assert (keys["streams"], keys["arrival_rate_bps"]) == ([[3, 1]], 50)
    assert (keys["access_points"], len(keys["links"])) == ([[2, 2]], 4)


@pytest.mark.skipif(not LAB.exists(), reason="the Intel lab layout is not beside the checkout")
def test_a_real_layout_gets_a_rate_that_it_can_carry(wpcn):
    Path("lab.toml").write_text(wpcn("scenario from-layout", LAB)[1])
    bound = json.loads(wpcn("bound --scenario lab.toml --samples 128 --json")[1])
    assert 0 < bound["min_power_w"] < 4 and bound["load"] == pytest.approx(0.35, abs=0.03)
