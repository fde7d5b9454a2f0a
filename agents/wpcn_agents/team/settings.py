"""The hyperparameters of the learned team. A step is one slot of the whole team."""

from typing import ClassVar

from wpcn_agents.learned.settings import GNNSettings
from wpcn_agents.training.settings import URGENCY_RANGE, changed, setting
from wpcn_baselines.policies.protocol import USUAL_URGENCY


class TeamSettings(GNNSettings):
    """PPO with one network for all hops and two for all E-APs, each on local inputs alone."""

    interface: ClassVar[str] = "team"
    any_urgency: ClassVar[bool] = False

    urgency: float = setting(USUAL_URGENCY, "The price of backlog to train for.", *URGENCY_RANGE)
    pressure: float = setting(1.4, "How much more a hop earns as its queue grows.", 0, 100)
    queue_slots: float = setting(12.0, "The queue, in slots, at which that slows.", 1e-3, 1e9)
    steps: int = changed(GNNSettings, "steps", 1_400_000)
    reserve_factor: float | None = setting(
        None, "The reward's; none suits it to the depth of the fading.", 0.01, 100
    )
    shock_slots: float = changed(GNNSettings, "shock_slots", 200.0)
    num_envs: int = changed(GNNSettings, "num_envs", 256)
    n_steps: int = changed(GNNSettings, "n_steps", 16)
    beam_noise: float = changed(GNNSettings, "beam_noise", 1.0)
    share_log_std: float = changed(GNNSettings, "share_log_std", -1.5)
    gamma: float = changed(GNNSettings, "gamma", 0.85)
