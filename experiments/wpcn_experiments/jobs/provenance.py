"""What a result records so that it can be repeated."""

import json
import platform
from importlib.metadata import version

from wpcn_gym import PRESETS, Scenario

_PACKAGES = ("wpcn-gym", "gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that the numbers depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def scenario_flags(scenario: Scenario) -> list[str]:
    """The shortest `--scenario` and `--set` flags that give this scenario."""
    choices = []
    for name, preset in PRESETS.items():
        base, flags = preset().model_dump(), ["--scenario", name]
        for key, value in scenario.model_dump().items():
            if value != base[key]:
                text = "none" if value is None else json.dumps(value, ensure_ascii=False)
                flags += ["--set", f"{key}={text}"]
        choices.append(flags)
    return min(choices, key=len)
