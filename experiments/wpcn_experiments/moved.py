"""Where the released modules and names of this package live now."""

import sys
from typing import Any

# A released module, and the modules that hold its names.
MODULES = {
    "comparison": ["comparison.run", "comparison.rows"],
    "evaluation": ["evaluation.measure", "evaluation.lengths", "released"],
    "jobs": ["jobs.job"],
    "lineup": ["comparison.lineup", "released"],
    "local_pool": ["jobs.local_pool"],
    "policies": ["comparison.named_policies", "comparison.rows", "comparison.bounds", "released"],
    "progress": ["jobs.progress"],
    "provenance": ["jobs.provenance"],
    "ray_pool": ["jobs.ray_pool"],
    "results": ["comparison.results", "released"],
    "runner": ["jobs.runner"],
    "runs": ["evaluation.playing", "released"],
    "scoring": ["evaluation.scoring"],
    "steadiness": ["evaluation.steadiness", "evaluation.batches"],
    "suite.statistics": ["released"],
    "sweep": ["sweep.run", "sweep.marker"],
    "sweep_file": ["sweep.toml_file"],
    "tuning": ["comparison.tuning", "released"],
}
# A released name that has changed, and what it is called there.
NAMES = {"lineup.URGENCIES": "CURVE_URGENCIES"}


class _LateFinder:
    """Leaves `wpcn_gym` unloaded until it is needed, so that `wpcn --help` is quick."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name not in (f"wpcn_experiments.{old}" for old in MODULES):
            return None
        from wpcn_gym.runtime.aliases import Finder

        return Finder("wpcn_experiments", MODULES, NAMES).find_spec(name, path)


sys.meta_path.insert(0, _LateFinder())
