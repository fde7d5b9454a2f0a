"""The hyperparameters of the learned team. A step is one slot of the whole team."""

from typing import ClassVar

from wpcn_agents.learned.settings import GNNSettings
from wpcn_agents.training.settings import changed, setting
from wpcn_baselines.policies.protocol import USUAL_URGENCY


class TeamSettings(GNNSettings):
    """PPO with one network for all hops and two for all E-APs, each on local inputs alone."""

    interface: ClassVar[str] = "team"
    any_urgency: ClassVar[bool] = False

    urgency: float = changed(GNNSettings, "urgency", USUAL_URGENCY)
    pressure: float = setting(2.4, "How much more a hop earns as its queue grows.", 0, 100)
    queue_slots: float = setting(10.0, "The queue, in slots, at which that slows.", 1e-3, 1e9)
    steps: int = changed(GNNSettings, "steps", 700_000)
    checkpoints: int = changed(GNNSettings, "checkpoints", 6)
    reserve_factor: float | None = changed(GNNSettings, "reserve_factor", 1.05)
    shock_slots: float = changed(GNNSettings, "shock_slots", 300.0)
    num_envs: int = changed(GNNSettings, "num_envs", 256)
    n_steps: int = changed(GNNSettings, "n_steps", 16)
    gamma: float = changed(GNNSettings, "gamma", 0.85)
