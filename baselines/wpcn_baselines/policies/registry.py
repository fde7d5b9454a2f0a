"""The baselines by name."""

import inspect
from typing import Any

from wpcn_baselines.policies.backpressure import Backpressure
from wpcn_baselines.policies.eecw import EECW
from wpcn_baselines.policies.harvest_then_transmit import HarvestThenTransmit
from wpcn_baselines.policies.placeholder import OnlinePlaceholder, Placeholder
from wpcn_baselines.policies.predictive import Predictive
from wpcn_baselines.policies.priced import Priced
from wpcn_baselines.policies.protocol import Policy
from wpcn_baselines.policies.random_access import QCSMA, Aloha
from wpcn_baselines.policies.trivial import Idle, Random
from wpcn_gym.runtime.errors import unknown

BASELINES: dict[str, type[Policy]] = {
    "eecw": EECW,
    "placeholder": Placeholder,
    "placeholder-online": OnlinePlaceholder,
    "priced": Priced,
    "predictive": Predictive,
    "backpressure": Backpressure,
    "harvest-then-transmit": HarvestThenTransmit,
    "aloha": Aloha,
    "q-csma": QCSMA,
    "random": Random,
    "idle": Idle,
}


def make_baseline(name: str, source: Any, /, **settings: Any) -> Any:
    """The named baseline for an env or a scenario. A wrong name or setting is refused by name."""
    if name not in BASELINES:
        raise unknown("baseline", name, BASELINES)
    valid = list(inspect.signature(BASELINES[name]).parameters)[1:]
    for key in settings:
        if key not in valid:
            raise unknown(f"setting of {name}", key, valid or ["(it has none)"])
    return BASELINES[name](source, **settings)
