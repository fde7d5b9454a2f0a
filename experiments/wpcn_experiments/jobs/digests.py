"""Digests of what a saved result was made by, so that old and new physics are never mixed."""

import hashlib
import importlib.util
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("wpcn_gym", "wpcn_baselines", "wpcn_agents", "wpcn_experiments")
_ONLY_SHOW = {"cli", "rendering", "reports"}  # folders whose code changes no number


def digest(parts: Iterable[bytes]) -> str:
    """One SHA-256 of several parts, whose boundaries count."""
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


@cache
def code_digest() -> str:
    """A digest of the source that computes results: the same on every system, for one version."""
    parts = [version("wpcn-gym").encode()]
    for package in _PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec and spec.origin
        root = Path(spec.origin).parent
        for names in sorted(path.relative_to(root).parts for path in root.rglob("[!.]*.py")):
            if names[0] not in _ONLY_SHOW:
                parts.append(root.joinpath(*names).read_bytes().replace(b"\r\n", b"\n"))
    return digest(parts)
