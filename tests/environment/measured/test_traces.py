import gzip
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from wpcn_gym import InputError
from wpcn_gym.measured import read_arrival_trace, read_channel_trace, write_channel_trace

GAIN = np.array([[1e-6, 2e-7], [3e-6, 0], [1e-9, 5e-8]])
CHANNEL = 1e-3 * np.exp(1j * np.arange(24)).reshape(3, 1, 4, 2)
BITS = [[100, 0], [1500.5, 20], [0, 7]]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("traces") / "trace.npz"


def arrivals(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_arrival_trace(path).tolist()


def test_a_channel_trace_reads_back_in_single_precision(path):
    write_channel_trace(path, data_gain=GAIN, energy_channel=CHANNEL)
    gain, channel = read_channel_trace(path)
    assert np.array_equal(gain, GAIN.astype("f")) and np.array_equal(channel, CHANNEL.astype("F"))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_file_from_numpy_may_hold_one_part_among_other_arrays(path, save):
    save(path, data_gain=np.asfortranarray(GAIN).astype(">f8"), notes=np.array([{}]))
    gain, channel = read_channel_trace(path)
    assert gain == pytest.approx(GAIN) and gain.flags.c_contiguous and channel is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"data_gain": 10 * np.log10(GAIN + 1e-12)}, "not in dB"),
        ({"data_gain": GAIN * np.nan}, r"data_gain\[0, 0\] is nan"),
        ({"data_gain": GAIN + 0j}, "real numbers"),
        ({"data_gain": GAIN[0]}, r"shape \(slots, links\)"),
        ({"data_gain": GAIN[:2], "energy_channel": CHANNEL}, "2 slots, but energy_channel 3"),
        ({"data_gains": GAIN, "energy_channel": CHANNEL}, "did you mean 'data_gain'"),
        ({"arr_0": GAIN}, "no array named"),
        ({"data_gain": np.array([print], dtype=object)}, "must hold numbers"),
        ({"data_gain": GAIN, "format_version": 2}, "newer"),
    ],
)
def test_a_wrong_channel_trace_is_refused_with_the_cause(path, content, cause):
    np.savez(path, **content)
    with pytest.raises(InputError, match=rf"trace\.npz: .*{cause}"):
        read_channel_trace(path)


def test_a_trace_past_the_limit_is_refused_by_its_header_alone(path):
    header = {"descr": "<f4", "fortran_order": False, "shape": (10**8, 17)}
    np.lib.format.write_array_header_1_0(data := io.BytesIO(), header)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data_gain.npy", data.getvalue())
    with pytest.raises(InputError, match="limit is 1,000,000,000 bytes"):
        read_channel_trace(path)


def test_channels_without_their_path_loss_get_a_warning(path):
    with pytest.warns(UserWarning, match="lack the path loss"):
        write_channel_trace(path, energy_channel=2e3 * CHANNEL)


@pytest.mark.parametrize(
    "content",
    [
        "100,0\n1500.5,20\n0,7",
        "a;b\r\n100;0\r\n1.500,5;20\r\n\r\n0;7\r\n",
        "# bits\nslot\tdoor\tdesk\n1\t100\t0\n2\t1500.5\t20\n3\t0\t7\n".encode("utf-16"),
        "```csv\ndoor,desk,Slot\n100,0,7\n1500.5,20,8\n0,7,9\n```",
        ",0,1\n0,100,0\n1,1500.5,20\n2,0,7",
        "# recorded in lab 3, May\nslot_id,a,b\n0,100,0\n1,1500.5,20\n,,\n2,0,7",
        "Lab report, May, draft\nTime slot,a,b\n5,100,0\n6,1500.5,20\n7,0,7",
        ",Slot no.,a,b\n0,1,100,0\n1,2,1500.5,20\n2,3,0,7",
        "n,A,B\n1,100,0\n2,1500.5,20\n3,0,7\n,,\n",
        "a (bytes),b [kbit]\n12.5,0\n187.5625,0.02\n0,0.007",
        "rxBytes;size_bits\n12,5;0\n187,5625;20\n0;7",
        "slot,a,b\n-,B,bit/slot\n0,12.5,0\n1,187.5625,20\n2,0,7",
        gzip.compress(b"1e2 0\n1500.5 20\n0 7", mtime=0),
    ],
)
def test_arrivals_read_the_same_however_they_are_saved(path, content):
    assert arrivals(path, content) == BITS


@pytest.mark.parametrize(
    "content",
    [
        "bits\n96,5\n1200\n0",
        "bits,\n96.5,\n1200,\n0,\n",
        "Bits per slot;;\n96,5;;\n1.200;;\n0;;\n",
        "door (bits)\n96.5\n1,200\n0",
        'kbit\n"0,0965"\n"1,2"\n0',
        "96.5\n\n1200\n\n0\n\n",
    ],
)
def test_one_column_is_one_stream_whatever_commas_it_has(path, content):
    assert np.allclose(arrivals(path, content), [[96.5], [1200], [0]])


def test_small_integers_count_at_their_size_as_floats(path):
    header = {"descr": "|u1", "fortran_order": False, "shape": (2 * 10**8, 1)}
    np.lib.format.write_array_header_1_0(data := io.BytesIO(), header)
    for method, cause in ((zipfile.ZIP_DEFLATED, "too large"), (zipfile.ZIP_BZIP2, "unusual")):
        with zipfile.ZipFile(path, "w", method) as archive:
            archive.writestr("arrived_bits.npy", data.getvalue())
        with pytest.raises(InputError, match=cause):
            read_arrival_trace(path)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(0, 1e12)),
    st.sampled_from(",; \t"),
)
def test_what_numpy_writes_reads_back_exactly(path, bits, separator):
    np.savetxt(path, bits, delimiter=separator)
    assert np.array_equal(read_arrival_trace(path), bits)
    np.savez(path, arrived_bits=bits)
    assert np.array_equal(read_arrival_trace(path), bits)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("slot\n0\n1\n2", "no column holds bits"),
        ("time\n0.5\n0.9", "remove the column 'time'"),
        ("time,bits\n0.5,100\n0.9,200", "line 1: .*remove the column 'time'"),
        ("slot,bits\n1,100\n3,200", "line 3: .*one by one"),
        ("a,b\n1,2\n3,-4", "line 3: .*negative"),
        ("a,b\n1,2\n3", "line 3: column 2 is empty"),
        ("a,b\n1,2\n3,4,5", "line 3: 3 cells"),
        ("a,b\n1,2\n#N/A,4", "line 3: '#N/A'"),
        ("slot,a,b\n1,5,\n2,6,", "line 2: column 3 is empty"),
        ("a,b\n", "no row"),
        ("a,b\nnan,nan\n1,2", "line 2: 'nan'"),
        ("#N/A\n5\n2", "line 1: '#N/A'"),
        ("bits\nabout 7\n1", "line 2: 'about 7'"),
        ("a,b\n1,\n7,", "line 2: column 2 is empty"),
        ("a,b\nlost,lost\n1,2", "line 2: 'lost'"),
        (",3\n7,4\n8,4", "line 1: column 1 is empty"),
        ("a;b\n1;2\n;\n7;4", "line 3: the row is empty"),
        ("a\tb\n\t\n1\t2", "line 2: the row is empty"),
        ("bits\n5\n\n7\n2", "line 3: the row is empty"),
        ("bits\n1,200\n950", "line 2: .*may mean 1.2 or 1200"),
        ("1,200\n1,050", "line 2: .*end of a number"),
        ("At the door\n96,5\n80,25", "one number or several"),
        ("a,b\n96,5,3,5", "line 2: 4 cells"),
        ("0,120\n1,96\n2,5", "column 1 rises evenly"),
        ("Elapsed time,bits\n0.5,100\n0.9,200", "remove the column"),
        ("a (kbit/s),b (kbit/s)\n1,2", "a rate or a count"),
        ("packets\n1\n7", "a rate or a count"),
        ("size_kb\n1\n7", "bits or bytes"),
        ("# sizes in bytes\na,b\n1,2", "line 1: names a unit"),
    ],
)
def test_wrong_arrivals_are_refused_with_line_and_cause(path, text, cause):
    with pytest.raises(InputError, match=cause):
        arrivals(path, text)
