import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpcn_gym import InputError
from wpcn_gym.measured import read_harvester_curve

CURVE = [[-20, 0], [-10, 0.125], [0, 0.5]]
BANDS = (
    "frequency_mhz,level_dbm,efficiency,buffer_voltage_mv,pwr_pw\n"
    "868,-20,0.2,1200,2\n868,0,0.9,1200,9\n"
    "912.5,-20,-0.023,1200,-9\n912.5,-10,12.5,1200,7\n912.5,0,50,1200,8\n"
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("curves") / "curve.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_harvester_curve(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "input_dbm,efficiency_percent\n-20,0\n-10,12.5\n0,50",
        "Pin (dBm);PCE (%)\r\n−20;0\r\n−10;12,5\r\n0;50\r\n",
        "Efficiency\tRF input [dBm]\n0.5\t0\n0.125\t-10\n0\t-20".encode("utf-16"),
        "Rectenna 3, 2024\n\npower,efficiency\ndBm,%\n-20,0\n-10,12.5\n0,50\n",
        "power,efficiency\nmW,-\n0.01,0\n0.1,0.125\n1,0.5\n",
        "Input (µW),Output (µW),η\n10,0,0 %\n100,12.5,12.5 %\n1000,500,50 %",
        "input_w,eff\n1e-5,0\n1e-4,.125\n1e-4,.125\n1e-3,.5",
        "Pin at 915 MHz (dBm),Efficiency at 1.2 V (%)\n-20,0\n-10,12.5\n0,50",
        "Input power (Watts),eff\n1e-5,0\n1e-4,.125\n1e-3,.5",
        "Power in micro-watts,eff\n10,0\n100,.125\n1000,.5",
        "Generator level (dBm),RX power (uW),eff\n0,10,0\n10,100,.125\n20,1000,.5",
        "TX (dBm),Power (mW),RF (mW/cm2),eff\n0,.01,1,0\n10,.1,10,.125\n20,1,100,.5",
        "Pin (mW),Pin (dBm),eff\n.01,-20,0\n.1,-10,.125\n1,0,.5",
        "# dBm efficiency\n-20 0\n-10 12.5\n0 50",
        gzip.compress(b"-20,0\n-10,0.125\n0,0.5", mtime=0),
    ],
)
def test_a_curve_reads_the_same_however_it_is_saved(read, content):
    assert np.array(read(content).points).tolist() == CURVE


def test_the_nearest_frequency_is_taken_and_each_assumption_is_stated(read):
    curve = read(BANDS, carrier_hz=915e6)
    assert np.array(curve.points).tolist() == CURVE
    for part, note in zip(("as percent", "912.5 MHz", "(1 of 3)"), curve.notes, strict=True):
        assert part in note


def test_the_whole_file_decides_between_percent_and_fraction(read):
    assert read(BANDS, carrier_hz=868e6).points == ((-20, 0.002), (0, 0.009))


def test_a_clean_file_needs_no_assumption(read):
    assert read("input_dbm,efficiency_fraction\n-5,0.1\n0,0.2").notes == ()


@given(st.dictionaries(st.integers(-400, 200), st.integers(20, 1000), min_size=2), st.booleans())
def test_any_curve_comes_back_rising(read, tenths, percent):
    rows = (f"{dbm / 10},{share / (10 if percent else 1000)}" for dbm, share in tenths.items())
    points = read("\n".join(["dBm,efficiency", *rows])).points
    assert np.allclose(points, np.array(sorted(tenths.items())) / [10, 1000])


@pytest.mark.parametrize(
    ("text", "carrier_hz", "cause"),
    [
        (BANDS, None, "2 frequencies.*carrier_hz=912.5e6"),
        (BANDS, 2.4e9, "none is near the carrier of 2400 MHz"),
        ("dBm,efficiency\n-10,0.4\n0,1.2", None, "line 3: .*percent or not"),
        ("dBm,efficiency_percent\n-10,40\n0,120", None, "line 3: .*above 100"),
        ("dBm,efficiency\n-10,40%\n0,50", None, "line 3: only some"),
        ("dBm,efficiency\n-10,40\n0,50\n0,55", None, "line 4: .*another efficiency on line 3"),
        ("dBm,eff A,eff B\n-10,40,30\n0,50,40", None, "line 1: .*each name the efficiency"),
        ("dBm,volts\n-10,0.4\n0,0.9", None, "no heading above names the efficiency"),
        ("Incident power (W/m²),eff\n1,10\n2,30", None, "per area.*aperture"),
        ("Input (uW cm-2),eff\n1,10\n2,30", None, "per area"),
        ("EIRP (dBm),eff\n1,10\n2,30", None, "the power sent"),
        ("Input (Vpp),eff\n1,10\n2,30", None, "unknown unit"),
        ("P1 (dBm),P2 (uW),eff\n1,5,10\n2,9,30", None, "P1.* and .*P2.*each name the input"),
        ("mW,efficiency\n0,0\n1,50", None, "line 2: .*above 0"),
        ("dBm,efficiency\n-10,40\n0,#DIV/0!", None, "line 3: '#DIV/0!'"),
        ("dBm,efficiency\n#REF!,40\n0,50\n1,60", None, "line 2: '#REF!'"),
        ("dBm,efficiency\n-10,0\n0,-1", None, "efficiency above 0"),
        pytest.param(gzip.compress(b"1,2\n" * 500_001), None, "2,000,000 bytes", id="large"),
    ],
)
def test_an_ambiguous_curve_is_refused_with_the_cause(read, text, carrier_hz, cause):
    with pytest.raises(InputError, match=rf"curve\.csv: .*{cause}"):
        read(text, carrier_hz=carrier_hz)
