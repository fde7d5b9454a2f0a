"""Where the released modules and names of this package live now."""

import sys
from importlib import util
from pathlib import Path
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
    "suite.duel": ["released_suite", "suite.protocol"],
    "suite.duel_results": ["released_suite", "suite.statistics"],
    "suite.presets": ["released_suite"],
    "suite.runs": ["released_suite"],
    "suite.score": ["released_suite"],
    "suite.statistics": ["released", "released_suite"],
    "sweep": ["sweep.run", "sweep.marker"],
    "sweep_file": ["sweep.toml_file"],
    "tuning": ["comparison.tuning", "released"],
}
# A released name that has changed, and what it is called there.
NAMES = {"lineup.URGENCIES": "CURVE_URGENCIES"}


def _aliases(name: str = "wpcn_gym.runtime.aliases") -> Any:
    """That module alone: its package loads Gymnasium, and `wpcn --help` must be quick."""
    if name not in sys.modules:
        package: Any = util.find_spec("wpcn_gym")
        file = Path(package.origin).parent / "runtime" / "aliases.py"
        spec: Any = util.spec_from_file_location(name, file)
        sys.modules[name] = util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


_aliases().keep_released("wpcn_experiments", MODULES, NAMES)
