import gzip
import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from wpcn_gym import InputError
from wpcn_gym.layouts import Connectivity, from_connectivity, k7, read_k7

FACTS = '{"location": "lab", "node_count": 4, "channels": [11, 26]}\n'
TABLE = """datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11T16:32:22.0,10,2,11,-60.0,1.0,100
2018-01-11T16:32:22.0,10,2,26,-70.0,0.5,100
2018-01-11T16:33:22.0,2,10,11,-65.5,1.0,100
2018-01-11T16:33:22.0,2,0,11,-80.25,0.9,100
2018-01-11T16:34:22.0,0,2,11,,0.0,100
"""
TRACE = FACTS + TABLE
# The mean of 1e-6 mW and 1e-7 mW is 5.5e-7 mW.
GAINS_DB = {(2, 1): -80.25, (2, 3): -65.5, (3, 2): -62.6}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "k7").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_k7(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TRACE,
        TABLE,
        gzip.compress(TRACE.encode(), mtime=0),
        TRACE.replace("\n", "\r\n\r\n").encode("utf-16"),
        FACTS + TABLE.replace(",", ";").replace(".", ","),
        FACTS + TABLE.upper().replace(",", ", ").replace("-6", "−6"),
        FACTS + "\n".join("\t".join(line.split(",")[::-1]) for line in TABLE.splitlines()),
        TRACE.replace("tx_count\n", "tx_count\n-,-,-,-,dBm,-,-\n").replace(",10,", ",10.0,"),
        f"# two days\n{TRACE}# again\n{TABLE}",
    ],
)
def test_a_trace_reads_the_same_however_it_is_saved(read, tmp_path, content):
    assert read(content)[:2] == (("0", "2", "10"), GAINS_DB)
    assert k7.is_k7(tmp_path / "k7")


@pytest.mark.parametrize(
    ("facts", "given_dbm", "sent_dbm", "note"),
    [
        ("{}", None, 0, "0 dBm is assumed"),
        ("{}", -5, -5, "mean received power"),
        ('{"txpower": 3}', -5, 3, "not at the -5 dBm given"),
        ('{"tx_power": "-17 dBm"}', None, -17, "sent at -17 dBm"),
    ],
)
def test_the_power_sent_is_the_headers_else_the_users_else_0_dbm(
    read, facts, given_dbm, sent_dbm, note
):
    measured = read(f"{facts}\n{TABLE}", tx_power_dbm=given_dbm)
    assert measured.gains_db[2, 3] == -65.5 - sent_dbm and note in measured.notes[0]


def test_silent_nodes_and_rows_are_reported_and_the_band_is_known(read):
    notes = " ".join((measured := read(TRACE)).notes)
    assert "1 of the 4 nodes" in notes and "skipped: 1" in notes
    assert measured.carrier_hz == (2405e6 + 2480e6) / 2 and read(TABLE).carrier_hz is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TRACE.replace("-65.5", "loud"), "line 5: mean_rssi = 'loud' is not a number"),
        (TRACE.replace("-65.5", "-65,5"), "line 5: 8 cells under 7"),
        (TRACE.replace("2018-01-11T16:33:22.0,2,10", "#N/A,#N/A,10"), "line 5: .*#N/A"),
        (TRACE.replace("-65.5", "65.5"), "more than is sent"),
        (TRACE.replace("mean_rssi", "rssi_std"), "no column is headed mean_rssi"),
        ('{"txpower": 3,\n' + TABLE, "not valid JSON"),
        (TRACE[: TRACE.index("2018")], "no row holds a signal strength"),
        (gzip.compress(TRACE.encode(), mtime=0)[:-20], "cut short"),
    ],
)
def test_a_wrong_trace_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"k7: .*{cause}"):
        read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_the_unpacked_trace(read, monkeypatch, pack):
    monkeypatch.setattr(k7, "MAX_K7_BYTES", 5000)
    with pytest.raises(InputError, match="5,000 bytes"):
        read(pack((TRACE + TABLE * 20).encode()))


def measured_at(points, reach_m=math.inf):
    """Free space at 2.4 GHz loses 40.05 dB in the first metre, and the law 25 dB a decade."""
    gains_db = {
        (a + 1, b + 1): -40.05 - 25 * math.log10(length_m)
        for a, b in np.ndindex(len(points), len(points))
        if 0 < (length_m := math.dist(points[a], points[b])) <= reach_m
    }
    return Connectivity(tuple(f"n{n}" for n in range(len(points))), gains_db, (), 2.4e9)


@pytest.mark.parametrize("keys", [{}, {"carrier_hz": 915e6}])
def test_exact_gains_give_back_the_distances_whatever_the_energy_carrier(keys):
    points = 6 * np.array(list(np.ndindex(4, 3))) + np.random.default_rng(0).normal(size=(12, 2))
    measured = measured_at(points, reach_m=14)
    scenario, notes = from_connectivity(measured, **keys)
    assert pdist(scenario.nodes) == pytest.approx(pdist(points), rel=0.02)
    assert dict(zip(scenario.links, scenario.link_gains_db, strict=True)) == measured.gains_db
    assert "off by 0.0 dB" in notes[-1]


def test_streams_follow_one_way_links(read):
    scenario, _ = from_connectivity(read(TRACE))
    assert set(scenario.streams) == {(2, 1), (3, 1)}


def test_nodes_with_no_link_to_the_rest_are_left_out_by_name():
    measured = measured_at([(90, 0), (0, 0), (5, 0), (95, 0), (0, 5)], reach_m=10)
    scenario, notes = from_connectivity(measured)
    assert scenario.node_names == ("n1", "n2", "n4") and "n0, n3" in notes[0]
    assert scenario.link_gains_db[0] == measured.gains_db[2, 3]


@pytest.mark.parametrize("keys", [{"sink": "2"}, {"sources": ["2"]}, {"sink": "8"}])
def test_a_node_without_a_link_is_refused_and_not_taken_for_another(tmp_path, keys):
    rows = "0,1,-60\n1,0,-60\n1,3,-60\n3,1,-60\n2,1,\n8,9,-50"
    (tmp_path / "site.k7").write_text(f"src,dst,mean_rssi\n{rows}")
    with pytest.raises(InputError, match=r"node [28] has no link"):
        from_connectivity(read_k7(tmp_path / "site.k7"), **keys)


def test_a_trace_has_a_limit_on_its_lines(tmp_path):
    (tmp_path / "site.k7").write_bytes(b"src,dst,mean_rssi" + b"\r" * 3_000_001)
    with pytest.raises(InputError, match="limit of 3,000,000 lines"):
        read_k7(tmp_path / "site.k7")
