import gzip
import json
import os

import numpy as np
import pytest

from wpcn_gym.runtime.errors import InputError
from wpcn_gym.runtime.files import (
    claim_folder,
    read_json,
    read_text,
    read_toml,
    write_atomic,
    write_json,
)

TEXT = "name,x\nBüro 東,1\n"


def read(path, **options):
    return read_text(path, **({"max_bytes": 1000, "what": "table"} | options))


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_reads_the_same_however_it_is_saved(tmp_path, encoding, line_end, mark):
    (tmp_path / "t").write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read(tmp_path / "t") == TEXT


def test_a_guessed_code_page_warns_and_a_named_one_is_used(tmp_path):
    (tmp_path / "t").write_bytes("Büro".encode("cp1252"))
    with pytest.warns(UserWarning, match="Büro.*--encoding"):
        assert read(tmp_path / "t") == "Büro"
    (tmp_path / "t").write_bytes("Узел".encode("cp1251"))
    assert read(tmp_path / "t", encoding="cp1251") == "Узел"


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (None, {}, "no such file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", {}, "binary"),
        (bytes(64), {}, "binary"),
        (b"x" * 1001, {}, "1,000 bytes"),
        (gzip.compress(b"x" * 1001, mtime=0), {}, "1,000 bytes"),
        (gzip.compress(b"x" * 100, mtime=0)[:-9], {}, "cut short"),
        (b"x", {"encoding": "klingon"}, "unknown encoding"),
        (b"\xfc", {"encoding": "utf-8"}, "not valid utf-8"),
    ],
)
def test_an_unreadable_file_is_refused_with_the_cause(tmp_path, data, options, cause):
    if data is not None:
        (tmp_path / "t").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "t", **options)


def test_a_folder_is_neither_read_nor_replaced(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="not a regular file"):
        write_atomic(tmp_path, "x")


def test_a_written_file_has_the_usual_permissions(tmp_path):
    (tmp_path / "usual").write_text("")
    write_atomic(tmp_path / "new" / "ours", TEXT)
    assert (tmp_path / "new" / "ours").read_bytes() == TEXT.encode()
    assert (tmp_path / "new" / "ours").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_an_interrupted_write_leaves_only_the_old_file(tmp_path, monkeypatch, fault, raised):
    def fail(descriptor):
        raise fault

    write_atomic(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_atomic(tmp_path / "f", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]


def test_json_is_stamped_strict_and_read_by_later_versions(tmp_path):
    write_json(tmp_path / "f", "result", 1, {"a": np.array([0.1, np.inf]), "b": (np.nan, True)})
    payload = {"a": [0.1, None], "b": [None, True]}
    stamp = {"format": "result", "format_version": 1}
    assert json.loads((tmp_path / "f").read_text()) == stamp | payload
    assert read_json(tmp_path / "f", "result", 2) == payload


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": "result", "format_v', "damaged"),
        pytest.param("[" * 100_000, "damaged", id="deep"),
        ("[]", "names no format"),
        ('{"format": "agent", "format_version": 1}', "has the format 'agent'"),
        ('{"format": "result", "format_version": 2}', "newer"),
        ('{"format": "result", "format_version": true}', "whole number"),
        ('{"format": "result", "format_version": 1, "a": NaN}', "not a finite"),
        ('{"format": "result", "format_version": 1, "a": 1e999}', "not a finite"),
        ('{"format": "result", "format_version": 1, "a": 1, "a": 2}', "twice"),
    ],
)
def test_wrong_json_is_refused_by_file_and_cause(tmp_path, text, cause):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=rf"f\.json: .*{cause}"):
        read_json(tmp_path / "f.json", "result", 1)


@pytest.mark.parametrize(("text", "cause"), [("a = 1\nb = ?", "line 2"), ("# nothing", "empty")])
def test_wrong_toml_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_toml(tmp_path / "f", "sweep file")


@pytest.mark.parametrize("space", "\u00a0\u202f\u3000\u200b")
def test_a_pasted_space_is_a_space_in_toml_except_inside_a_string(tmp_path, space):
    text = """_a_=_1_# it's "odd\nb_= ["x_\\"_",_'y_#']\n""".replace("_", space)
    (tmp_path / "f").write_bytes(text.encode())
    strings = [f'x{space}"{space}', f"y{space}#"]
    assert read_toml(tmp_path / "f", "file") == {"a": 1, "b": strings}


def test_a_folder_with_results_is_claimed_only_on_request_and_never_emptied(tmp_path):
    folder = claim_folder(tmp_path / "a" / "b", overwrite=False)
    (folder / "kept").write_text("result")
    with pytest.raises(InputError, match="--overwrite"):
        claim_folder(folder, overwrite=False)
    assert (claim_folder(folder, overwrite=True) / "kept").read_text() == "result"
    with pytest.raises(InputError, match="it is a file"):
        claim_folder(folder / "kept", overwrite=True)


def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "deep.toml").write_text("a." * 100_000 + "a = 1")
    with pytest.raises(InputError, match="limit of 100 parts"):
        read_toml(tmp_path / "deep.toml", "scenario file")


def test_no_control_character_leaves_an_error_and_all_other_text_stays():
    error = InputError("Küche\u200c 東\x1b[2J\x9b\u202e\r\x07")
    assert str(error) == "Küche\u200c 東\\x1b[2J\\x9b\\u202e \\x07"
