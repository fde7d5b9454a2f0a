"""Evaluation, comparisons, sweeps, the paper's figures and the `wpcn` command."""

import importlib
from typing import TYPE_CHECKING, Any

from wpcn_experiments import moved

if TYPE_CHECKING:
    from wpcn_experiments.comparison.run import compare
    from wpcn_experiments.evaluation.measure import Evaluation, evaluate
    from wpcn_experiments.learning_curve import LearningCurve
    from wpcn_experiments.training import train

__all__ = ["Evaluation", "LearningCurve", "compare", "evaluate", "train"]

_HOMES = {
    "Evaluation": "evaluation.measure",
    "evaluate": "evaluation.measure",
    "LearningCurve": "learning_curve",
    "compare": "comparison.run",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `wpcn --help` loads no numerical library."""
    if name in moved.MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
