"""Reading users' files however they were saved, and writing ours whole or not at all."""

import codecs
import contextlib
import gzip
import io
import json
import math
import os
import re
import reprlib
import secrets
import tomllib
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wpcn_gym.runtime.errors import InputError

PathLike = str | os.PathLike[str]

MAX_JSON_BYTES = 64_000_000
MAX_TOML_BYTES = 4_000_000

_CHUNK_BYTES = 1 << 22
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # Starts with UTF-16's mark, so it goes first.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_TOML_TEXT = (  # Strings on several lines, strings on one, and comments.
    r'"{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'
    r"'{3}.*?(?:'{3,5}|\Z)|"
    r'"(?:\\.|[^"\\\n])*+"?|'
    r"'[^'\n]*+'?|#[^\n]*"
)
_ODD_SPACE = re.compile(
    rf"({_TOML_TEXT})|[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]", re.DOTALL
)


@contextlib.contextmanager
def open_to_read(path: PathLike, what: str) -> Iterator[io.BufferedReader]:
    """A user's file, open for reading bytes. `what` names its kind in errors."""
    try:
        with open(Path(path).expanduser(), "rb") as file:
            yield file
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = "it is a folder" if os.path.isdir(path) else _cause(error)
        raise InputError(f"cannot read {what} {path}: {cause}") from None


def read_start(path: PathLike, count: int, what: str) -> bytes:
    """Up to `count` bytes from the start of a file, unpacked if it is gzipped."""
    with open_to_read(path, what) as file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        source = gzip.GzipFile(fileobj=file) if packed else file
        chunks = []
        try:
            while count > 0 and (chunk := source.read(min(count, _CHUNK_BYTES))):
                chunks.append(chunk)
                count -= len(chunk)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError(f"{path}: the gzip file is damaged or cut short") from None
    return b"".join(chunks)


def read_bytes(path: PathLike, *, max_bytes: int, what: str) -> bytes:
    """The bytes of a file, gzipped or not, of at most `max_bytes` when unpacked."""
    if len(data := read_start(path, max_bytes + 1, what)) > max_bytes:
        raise InputError(f"{path}: too large; the limit for a {what} is {max_bytes:,} bytes")
    return data


def check_packing(archive: zipfile.ZipFile) -> None:
    """Refuse bzip2 and LZMA, which `zipfile` unpacks without a limit however little is read."""
    usual = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
    if any(member.compress_type not in usual for member in archive.infolist()):
        raise InputError("is packed by an unusual method; save it again with plain zip compression")


def read_text(path: PathLike, *, max_bytes: int, what: str, encoding: str | None = None) -> str:
    """The text of a file in any usual encoding, with every line ending in a line feed."""
    data = read_bytes(path, max_bytes=max_bytes, what=what)
    return decode_text(data, path, what=what, encoding=encoding)


def decode_text(data: bytes, path: PathLike, *, what: str, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, else `encoding`, else as Unicode, else as Windows-1252."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data)
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
    except UnicodeError:
        if marked or encoding:
            raise InputError(f"{path}: the {what} is not valid {known} text") from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path}: a {what} must be text, but this holds binary data")
    if guessed:
        _warn_of_guess(path, text)
    return text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told by where the zero bytes of ASCII characters fall."""
    head = data[:4096]
    if b"\0" not in head:
        return None
    for name, top_bytes in (("utf-32-le", head[3::4]), ("utf-32-be", head[::4])):
        if not any(top_bytes) and b"\0\0" in head:
            return name
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _warn_of_guess(path: PathLike, text: str) -> None:
    found = re.search(r"[^\0-\x7f]", text)
    near = text[max(found.start() - 40, 0) : found.end() + 40] if found else ""
    word = next((word for word in re.split(r"[\s,;\"]", near) if not word.isascii()), "")
    warnings.warn(
        f"{path} is not UTF-8, so it is read as Windows-1252 and {reprlib.repr(word)} is a guess; "
        "save it as UTF-8, or give a layout's code page with --encoding",
        stacklevel=2,
    )


def write_atomic(path: PathLike, data: str | bytes) -> None:
    """Write a file, and any missing folder above it, so that it is never seen half-written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {_cause(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def claim_folder(path: PathLike, overwrite: bool) -> Path:
    """Create a folder for results. One that holds anything is refused unless `overwrite`."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        occupied = any(folder.iterdir())
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else _cause(error)
        raise InputError(f"cannot use the folder {path}: {cause}") from None
    if occupied and not overwrite:
        raise InputError(f"{path} is not empty; choose another folder or pass --overwrite")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot use the folder {path}: permission denied")
    return folder


def plain_json(value: Any) -> Any:
    """`value` as JSON would give it back: NumPy and tuples made plain, NaN and infinity `None`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


def write_json(path: PathLike, kind: str, version: int, payload: dict[str, Any]) -> None:
    """Write `payload` under its format's name and version. NaN and infinity become null."""
    stamp = {"format": kind, "format_version": version}
    if stamp.keys() & payload.keys():
        raise ValueError("a payload cannot hold the keys 'format' and 'format_version'")
    write_atomic(path, json.dumps(stamp | plain_json(payload), indent=1) + "\n")


def read_json(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """The payload that `write_json` saved as `kind`, in `version` or an older one."""
    text = read_text(path, max_bytes=MAX_JSON_BYTES, what=f"{kind} file")
    try:
        data = json.loads(
            text, parse_float=_finite, parse_constant=_finite, object_pairs_hook=_without_repeats
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged {kind} file: {error}") from None
    found = data.pop("format", None) if isinstance(data, dict) else None
    if found != kind:
        holds = "names no format" if found is None else f"has the format {reprlib.repr(found)}"
        raise InputError(f"{path}: expected the format {kind!r}, but this file {holds}")
    check_version(path, data.pop("format_version", None), version)
    return data


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return number


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {reprlib.repr(key)} stands twice")
        table[key] = value
    return table


def read_toml(path: PathLike, what: str) -> dict[str, Any]:
    """The keys of a TOML file. One with none is refused: a failed `command > file` leaves it."""
    text = read_text(path, max_bytes=MAX_TOML_BYTES, what=what)
    try:
        keys = parse_toml(text)
    except (ValueError, RecursionError) as error:
        escape = re.search("Unescaped|hex value", str(error))
        hint = "; write a path with / or in single quotes" if escape else ""
        raise InputError(f"{path}: the {what} is not valid TOML: {error}{hint}") from None
    if not keys:
        raise InputError(f"{path}: the {what} is empty")
    return keys


def parse_toml(text: str) -> dict[str, Any]:
    """TOML in which, outside strings, a pasted no-break or zero-width space is a space."""
    if re.search(r"""(?:\.[\w"' \t-]++){100}""", text):  # tomllib's cost goes as their square.
        raise ValueError("a key has more than the limit of 100 parts")
    return tomllib.loads(text if text.isascii() else _ODD_SPACE.sub(lambda m: m[1] or " ", text))


def check_version(path: PathLike, found: object, newest: int) -> None:
    """Refuse a file whose `format_version` is not a whole number from 1 to `newest`."""
    if type(found) is not int or found < 1:
        raise InputError(
            f"{path}: format_version must be a whole number from 1; got {reprlib.repr(found)}"
        )
    if found > newest:
        raise InputError(
            f"{path}: format_version {found} is newer than this wpcn-gym reads ({newest}); "
            "upgrade wpcn-gym"
        )


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
