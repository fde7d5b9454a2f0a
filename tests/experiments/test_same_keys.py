"""However a scenario is reached, the same keys give the same one."""

import copy
import json
import pickle

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from wpcn_experiments.sweep.toml_file import read_sweep
from wpcn_gym import Scenario, load_scenario
from wpcn_gym.scenario.toml_file import parse_overrides, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*has no effect")
VALUES = {
    "arrival_trace": ["a.csv", "b.csv", "none"],
    "slot_s": [1, 0.5],
    "arrival_rate_bps": [1000, 70],
    "arrivals": ["poisson", "uniform"],
    "harvester_curve": ["curve.csv", "none"],
    "harvester": ["linear", "piecewise"],
    "carrier_hz": [2.4e9, 9e8],
}
STEPS = st.lists(st.sampled_from([(k, v) for k in VALUES for v in VALUES[k]]), max_size=8)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    (folder / "a.csv").write_text("0,30\n60,0\n0,0\n")
    (folder / "b.csv").write_text("5,9\n")
    rows = "900,-9,10\n900,0,20\n2400,-9,30\n2400,0,40"
    (folder / "curve.csv").write_text(f"MHz,dBm,efficiency %\n{rows}")
    return folder


@given(STEPS, st.integers(0, 8))
def test_every_route_gives_what_the_constructor_does(folder, steps, cut):
    full = [(k, str(folder / v) if str(v).endswith(".csv") else v) for k, v in steps]
    expected, stepped = Scenario(**dict(full)), Scenario()
    for key, value in full:
        stepped = copy.deepcopy(pickle.loads(pickle.dumps(stepped))).replace(**{key: value})
    (file := folder / "s.toml").write_text(tomli_w.dumps({"antennas": 20, **dict(steps[:cut])}))
    sweep = {"scenarios": "s.toml", "policies": ["eecw"], "grid": dict(steps[cut:])}
    (folder / "sweep.toml").write_text(tomli_w.dumps(sweep))
    write_scenario(folder / "saved.toml", stepped)
    overrides = parse_overrides(f"{key}={json.dumps(value)}" for key, value in full[cut:])
    routes = [
        stepped,
        Scenario().model_copy(update=dict(full)),
        load_scenario("paper", **dict(full)),
        load_scenario(file, **overrides),
        read_sweep(folder / "sweep.toml").cases[0].scenario,
        load_scenario(folder / "saved.toml"),
        Scenario.from_record(json.loads(stepped.model_dump_json())),
    ]
    assert routes == [expected] * len(routes)


def test_a_saved_trace_keeps_its_bits_in_a_longer_slot_unless_it_was_scaled(folder):
    for keys, rates_bps in (({}, (20, 10)), ({"arrival_rate_bps": 70}, (70, 70))):
        write_scenario(folder / "saved.toml", Scenario(arrival_trace=folder / "a.csv", **keys))
        assert load_scenario(folder / "saved.toml", slot_s=1).rates_bps == rates_bps


def test_a_new_trace_replaces_the_traffic_of_a_preset_or_a_saved_scenario(folder):
    write_scenario(folder / "saved.toml", load_scenario("tight-storage", arrival_rate_bps=70))
    for start in ("heavy-load", folder / "saved.toml"):
        scenario = load_scenario(start, arrival_trace=folder / "a.csv")
        assert (scenario.arrivals, scenario.rates_bps) == ("trace", (200, 100))


def test_a_sweep_takes_whole_numbers_with_exponents_and_keys_in_any_case(tmp_path):
    text = "policies = ['eecw']\nseeds = 1e1\ngrid.Antennas = 1e1\nevaluate.slots = 2e5"
    (tmp_path / "sweep.toml").write_text(text)
    sweep = read_sweep(tmp_path / "sweep.toml")
    found = sweep.seeds, sweep.cases[0].keys, sweep.options
    assert repr(found) == "([10], {'antennas': 10}, [{'slots': 200000}])"
