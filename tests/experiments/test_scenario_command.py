import gzip
import json
import math
import tomllib
from pathlib import Path

import pytest

from wpcn_gym import Scenario, load_scenario
from wpcn_gym.measured import write_channel_trace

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


@pytest.mark.long
@pytest.mark.skipif(not LAB.exists(), reason="the Intel lab layout is not beside the checkout")
def test_a_real_layout_gets_a_rate_that_it_can_carry(wpcn):
    Path("lab.toml").write_text(wpcn("scenario from-layout", LAB)[1])
    bound = json.loads(wpcn("bound --scenario lab.toml --samples 128 --json")[1])
    assert 0 < bound["min_power_w"] < 4 and bound["load"] == pytest.approx(0.35, abs=0.03)


def test_names_survive_any_shell_and_a_file_is_replaced_only_on_request(wpcn):
    Path("a.csv").write_text("name,x,y\nKüche,0,0\n東😀,4,1\n", "utf-8")
    line = "scenario from-layout a.csv --rate 5"
    printed = wpcn(line)[1]
    assert printed.isascii() and tomllib.loads(printed)["node_names"] == ["Küche", "東😀"]
    Path("redirected.toml").write_text(printed, "utf-16")  # As Windows PowerShell's > saves it.
    assert wpcn(f"{line} --out new/lab.toml")[:2] == (0, "")
    assert load_scenario("new/lab.toml") == load_scenario("redirected.toml")
    status, _, error = wpcn("scenario show --out new/lab.toml")
    assert status == 2 and "--overwrite" in error and Path("new/lab.toml").read_text() == printed
    assert wpcn("scenario show --out new/lab.toml --overwrite")[0] == 0
    assert load_scenario("new/lab.toml") == Scenario()


@pytest.mark.parametrize("k_db", ["inf", "-inf"])
def test_an_infinite_k_factor_survives_saving(wpcn, k_db):
    wpcn(f"scenario show --set rician_k_db={k_db} --out a.toml")
    assert load_scenario("a.toml").rician_k_db == float(k_db)


def test_traces_are_found_from_the_scenario_file_wherever_it_goes(wpcn):
    Path("site/data").mkdir(parents=True)
    Path("site/data/bits.csv").write_text("10,30\n20,50\n")
    write_channel_trace("site/data/h.npz", data_gain=[[1e-7] * 17])
    Path("site/a.toml").write_text(
        "Arrival_Trace\u00a0= 'data\\bits.csv'\nchannel_trace = \"data/h.npz\"\n", "utf-8"
    )
    first = load_scenario("site/a.toml")
    assert first.rates_bps == (150, 400) and Path(first.channel_trace).samefile("site/data/h.npz")
    for name in ("elsewhere/b.toml", "site/b.toml"):
        wpcn(f"scenario show --scenario site/a.toml --out {name}")
        assert load_scenario(name) == first
    Path("site").rename("moved")
    assert Path(load_scenario("moved/b.toml").arrival_trace).samefile("moved/data/bits.csv")


def test_a_recorded_rate_is_not_replaced_by_a_share_of_the_capacity(wpcn):
    Path("a.csv").write_text("x,y\n0,0\n4,0\n8,0\n")
    Path("bits.csv").write_text("10,30\n20,50\n")
    line = "scenario from-layout a.csv --scenario unknown-site --set arrival_trace=bits.csv --json"
    keys = json.loads(wpcn(line)[1])
    assert (keys["arrivals"], keys["arrival_rate_bps"]) == ("trace", [150, 400])
    assert keys["network_generator"] is None and keys["fading_correlation"] == 0.9


@pytest.fixture
def measured(wpcn):
    rows = [f"t,{a},{b},11,-70,1,9\nt,{b},{a},11,-72,1,9\n" for a, b in ("ab", "bc", "cd", "de")]
    header = '{"channels": [11]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'
    Path("site.k7.gz").write_bytes(gzip.compress("".join([header, *rows]).encode()))
    Path("h.csv").write_text("MHz,dBm,eff_percent\n915,-9,1\n915,0,60\n2400,-12,0\n2400,-5,40\n")
    return wpcn


def test_a_k7_trace_needs_no_flag_and_each_assumption_is_printed(measured):
    status, out, notes = measured("scenario from-layout site.k7.gz")
    keys = tomllib.loads(out)
    assert status == 0 and keys["node_names"] == list("abcde") and keys["arrival_rate_bps"] > 0
    assert keys["links"][:2] == [[1, 2], [2, 1]] and keys["link_gains_db"][:2] == [-70, -72]
    assert "0 dBm is assumed" in notes and "no positions" in notes and "E-APs: 1" in notes
    keys = tomllib.loads(measured("scenario from-layout site.k7.gz --tx-power -5 --rate 1")[1])
    assert keys["link_gains_db"][:2] == [-65, -67]


@pytest.mark.parametrize("more", ["", "--scenario deep-fading"])
def test_a_measured_harvester_gets_access_points_that_feed_its_routes(measured, more):
    measured(f"scenario from-layout site.k7.gz --harvester h.csv --rate 1 --out a.toml {more}")
    scenario = load_scenario("a.toml")
    assert (scenario.harvester, scenario.harvester_curve) == ("table", ((-12, 0), (-5, 0.4)))
    for name, node in zip("abcde", scenario.nodes, strict=True):
        nearest_m = min(math.dist(node, point) for point in scenario.access_points)
        # 20 antennas and 4 W are 49.03 dBm, and the first metre loses 40.05 dB.
        received_dbm = 49.03 - 40.05 - 10 * scenario.path_loss_exponent * math.log10(nearest_m)
        assert name == "c" or received_dbm > -5.1


def test_a_harvester_is_read_at_the_scenarios_own_carrier(measured):
    keys = tomllib.loads(measured("scenario show --scenario real-hardware --harvester h.csv")[1])
    assert keys["harvester_curve"] == [[-9, 0.01], [0, 0.6]]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("site.k7.gz --range 5", "a range has no use"),
        ("site.k7.gz --columns id,x,y", "is a K7 trace"),
        ("h.csv --tx-power 3", "--tx-power is for a K7 trace"),
        ("site.k7.gz --harvester h.csv --set carrier_hz=5e9", "none is near"),
        ("site.k7.gz --harvester h.csv --set ap_power_w=0.01", "Raise ap_power_w"),
        ("site.k7.gz --access-point 1,1 --access-point-count 2", "cannot go with"),
    ],
)
def test_flags_that_do_not_fit_are_refused_and_nothing_is_saved(measured, flags, cause):
    status, out, error = measured(f"scenario from-layout {flags} --out a.toml")
    assert (status, out) == (2, "") and cause in error and not Path("a.toml").exists()


@pytest.mark.parametrize("command", ["show", "from-layout site.k7.gz --rate 1"])
def test_a_scenario_may_name_a_users_model(measured, command):
    name = f"half-for-{command[:4]}"
    Path(f"{name}.py").write_text(
        "from wpcn_gym.models import register_harvester\n"
        f"register_harvester({name!r})(lambda input_w: input_w / 2)\n"
    )
    line = f"scenario {command} --set harvester={name}"
    assert measured(line)[0] == 2
    assert tomllib.loads(measured(f"{line} --models {name}.py")[1])["harvester"] == name
