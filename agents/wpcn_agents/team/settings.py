"""The hyperparameters of the learned team. A step is one slot of the whole team."""

from typing import ClassVar

from wpcn_agents.learned.settings import GNNSettings


class TeamSettings(GNNSettings):
    """PPO with one network for all hops and two for all E-APs, each on local inputs alone."""

    interface: ClassVar[str] = "team"
