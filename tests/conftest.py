"""Settings for the whole suite: seeded property tests, and flags for the longer ones."""

import os

import pytest
from hypothesis import HealthCheck, Phase, settings

# Test processes share the cores, and torch's threads would wait on each other.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Shrinking a scenario can take many minutes.
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

TIERS = {"long": "some seconds", "slow": "minutes"}  # Each flag also runs the tiers before it.


def pytest_addoption(parser):
    for tier, takes in TIERS.items():
        parser.addoption(f"--{tier}", action="store_true", help=f"also run tests that take {takes}")


def pytest_configure(config):
    for tier in TIERS:
        config.addinivalue_line("markers", f"{tier}: skipped unless --{tier} is given")


def pytest_collection_modifyitems(config, items):
    for tier in reversed(TIERS):
        if config.getoption(f"--{tier}"):
            return
        for item in items:
            if item.get_closest_marker(tier):
                item.add_marker(pytest.mark.skip(reason=f"needs --{tier}"))
