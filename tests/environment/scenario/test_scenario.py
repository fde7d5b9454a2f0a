import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.scenario.keys import Scenario
from wpcn_gym.scenario.limits import MAX_ANTENNAS, MAX_LINKS, MAX_NODES, MAX_SINR_NODES
from wpcn_gym.scenario.toml_file import parse_overrides, read_scenario, to_toml


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"antenas": 4}, "'antenas'; did you mean 'antennas'"),
        ({"arrivals": "burst"}, "did you mean 'bursty'"),
        ({"links": [(1, 10)]}, "links: .*node 10"),
        ({"links": [(0, 1)]}, "links: .*node 0"),
        ({"links": [(1, 1)]}, "links: .*itself"),
        ({"links": [(1, 2), (1, 2)]}, "links: .*twice"),
        ({"streams": [(6, 1)]}, "streams: no route .*6.*1"),
        ({"streams": []}, "streams"),
        ({"ap_power_w": -1}, "ap_power_w: must be at least"),
        ({"ap_power_w": True}, "ap_power_w"),
        ({"ap_power_w": "4"}, "ap_power_w"),
        ({"antennas": 2.5}, "antennas"),
        ({"rician_k_db": math.nan}, "rician_k_db"),
        ({"slot_s": math.inf}, "slot_s"),
        ({"access_points": [(0, math.nan)]}, "access_points, entry 1"),
        ({"access_points": [(0,)]}, "access_points, entry 1"),
        ({"power_levels_w": [1e-3, 1e-4]}, "power_levels_w: must rise"),
        ({"arrival_rate_bps": [1, 2, 3]}, "3 rates for 2 streams"),
        ({"arrival_rate_bps": 0}, "arrival_rate_bps"),
        ({"node_names": ["a", "b"]}, "2 names for 9 nodes"),
        ({"node_names": list("abcdefgha")}, "'a' stands twice"),
        ({"harvester": "logistic", "logistic_saturation_w": 1.0}, "times the power"),
        ({"antennas": MAX_ANTENNAS + 1}, f"antennas: must be at most {MAX_ANTENNAS}"),
        ({"nodes": np.zeros((MAX_NODES + 1, 2))}, "nodes: .*limit"),
        ({"links": [(1, 2)] * (MAX_LINKS + 1)}, "links: .*limit"),
        ({"nodes": np.zeros((MAX_SINR_NODES + 1, 2)), "interference": "sinr"}, "at most"),
    ],
)
def test_nonsense_is_refused_by_name_in_one_line(keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        Scenario(**keys)
    assert "\n" not in str(refusal.value)


def test_a_key_that_does_nothing_warns():
    with pytest.warns(UserWarning, match="burst_slots has no effect"):
        Scenario(burst_slots=5)


def test_numpy_values_node_names_and_none_are_understood():
    scenario = Scenario(
        node_names=list("abcdefghi"), streams=[("a", "f")], antennas=np.int64(4), battery_j="none"
    )
    assert (scenario.streams, scenario.antennas, scenario.battery_j) == (((1, 6),), 4, None)


@st.composite
def scenarios(draw):
    count = draw(st.integers(2, 12))
    position = st.lists(st.floats(-1e7, 1e7), min_size=2, max_size=3)
    names = st.lists(st.text(min_size=1), min_size=count, max_size=count, unique=True)
    rate = st.floats(1e-3, 1e12)
    return Scenario(
        nodes=draw(st.lists(position, min_size=count, max_size=count)),
        node_names=draw(st.none() | names),
        links=[(n, n + 1) for n in range(1, count)],
        streams=[(1, count)],
        arrival_rate_bps=draw(rate | st.tuples(rate)),
        battery_j=draw(st.none() | st.floats(1e-18, 1e9)),
        blocklength=draw(st.none() | st.integers(1, 10**18)),
        outage=draw(st.sampled_from(["hold", "drop"])),
    )


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(scenario=scenarios())
def test_toml_round_trips_exactly(tmp_path_factory, scenario):
    path = tmp_path_factory.getbasetemp() / "round-trip.toml"
    path.write_bytes(to_toml(scenario).encode())
    assert read_scenario(path) == scenario


def test_awkward_names_round_trip_in_short_lines(tmp_path):
    names = ['a"b', "c\\d", "e\r\nf", "\0", "none", "# x]", "\ufeff\u2028", "\x7f\x1a", "東"]
    text = to_toml(scenario := Scenario(node_names=names))
    (tmp_path / "s").write_bytes(text.encode())
    assert read_scenario(tmp_path / "s") == scenario
    assert "[1, 4], [1, 3]" in text and max(map(len, text.split("\n"))) <= 100


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_short_file_from_windows_keeps_the_papers_other_values(tmp_path, encoding):
    (tmp_path / "s").write_bytes("# Büro\r\nantennas = 8\r\n".encode(encoding))
    assert read_scenario(tmp_path / "s") == Scenario(antennas=8)


@pytest.mark.parametrize(
    ("text", "cause"), [("format_version = 2\nnew = 1", "newer"), ("antennas = 0", "antennas")]
)
def test_errors_name_the_file(tmp_path, text, cause):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(InputError, match=rf"lab\.toml: .*{cause}"):
        read_scenario(tmp_path / "lab.toml")


def test_overrides_are_toml_values_or_bare_words():
    texts = ["a=1", "b = 1e3", "c=bursty", 'd="x=y"', "e=[[1, 2]]", "f=.5", "a=2"]
    expected = {"a": 2, "b": 1000.0, "c": "bursty", "d": "x=y", "e": [[1, 2]], "f": 0.5}
    assert parse_overrides(texts) == expected


@pytest.mark.parametrize("text", ["antennas", "antennas=", "=4", "links=[[1, 2]"])
def test_a_malformed_override_is_refused(text):
    with pytest.raises(InputError, match=r"key=value|not a TOML value"):
        parse_overrides([text])
