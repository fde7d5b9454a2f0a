"""The field agent's hyperparameters. A step is one slot."""

from wpcn_agents.training.settings import URGENCY_RANGE, Settings, changed, setting


class FieldSettings(Settings):
    """Evolution strategies, inside the compiled loop."""

    steps: int = changed(Settings, "steps", 3_000_000)
    checkpoints: int = changed(Settings, "checkpoints", 1)
    urgency: float = setting(3e-3, "The price of backlog that it trains for.", *URGENCY_RANGE)
    network: bool = setting(True, "Off is as `head_start` 1: the networks stay at zero.")
    width: int = setting(0, "The hidden units of each network, beside its linear path.", 0, 256)
    head_start: float = setting(0.5, "The share of the run that tunes only the settings.", 0, 1)
    pairs: int = setting(12, "The contests between two updates, each in a run of its own.", 1, 1024)
    trial_slots: int = setting(1000, "What each side of a contest plays.", 1, 10**6)
    sigma: float = setting(
        0.1, "The spread of the trial weights; three times it for settings.", 1e-6, 10
    )
    learning_rate: float = setting(0.15, "The first updates' size, in spreads.", 0, 10)
    weight_decay: float = setting(0.02, "The networks' pull to zero, at that rate.", 0, 1)
    tolls: bool = setting(True, "Off, only a generalist charges tolls.")
    generated: int = setting(0, "Random networks and conditions to train on instead.", 0, 1000)

    @property
    def generalist(self) -> bool:
        return self.generated > 0
