"""The suites by name."""

from collections.abc import Sequence

from wpcn_gym import FIELD_SUITE, SUITE
from wpcn_gym.runtime.errors import choose

SUITES = {"field": FIELD_SUITE, "classic": SUITE, "teams": ("crowded",)}


def chosen_presets(suite: str, names: Sequence[str] | None = None) -> list[str]:
    """The named presets, of any suite; or with none named, all of `suite`."""
    presets = SUITES[choose("suite", suite, SUITES)]
    known = [name for each in SUITES.values() for name in each]
    return list(dict.fromkeys(choose("suite scenario", name, known) for name in names or presets))
