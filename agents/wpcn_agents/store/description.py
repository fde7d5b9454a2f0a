"""`agent.json`: what a saved agent is, and whether it fits a scenario. This loads no torch."""

from pathlib import Path
from typing import Any, NamedTuple

from wpcn_agents.store.released import migrated
from wpcn_agents.store.shipped import shipped_agents
from wpcn_agents.training.algorithms import part_of
from wpcn_agents.training.settings import Settings, parse_settings
from wpcn_gym import InputError, Scenario
from wpcn_gym.models import models_digest
from wpcn_gym.runtime.errors import unknown
from wpcn_gym.runtime.files import PathLike, read_json

FORMAT = "wpcn-agent", 3
FILE = "agent.json"
POSITIONS = "nodes", "access_points"  # an agent fits as many of them in other places


class Description(NamedTuple):
    """A saved agent's folder, training settings and checksum, and all that its file holds."""

    folder: Path
    settings: Settings
    sha256: str
    record: dict[str, Any]

    @property
    def weights_path(self) -> Path:
        return weights_path(self.folder, self.sha256)

    def declared(self) -> Any:
        """The agent's `Policy` class, which declares its curve. This loads torch."""
        return part_of(self.settings.algorithm, "agent")

    def differences(self, scenario: Scenario) -> list[str]:
        """The keys in which `scenario` is not what the agent was trained for."""
        if self.settings.generalist:
            return []
        trained = self.settings.scenario
        return [k for k, value in scenario if k != "node_names" and getattr(trained, k) != value]

    def models_changed(self) -> bool:
        """Whether the users' models or traces in its scenario are no longer as it met them."""
        return self.record.get("models_digest", "") != models_digest(self.settings.scenario)

    def check_fit(self, scenario: Scenario) -> None:
        """Refuse a scenario on which the agent's inputs and outputs would mean other things."""
        trained, keys = self.settings.scenario, self.differences(scenario)
        moved = [k for k in POSITIONS if len(getattr(trained, k)) == len(getattr(scenario, k))]
        if other := [k for k in keys if k in self.settings.fixed_keys and k not in moved]:
            raise InputError(
                f"the agent {self.folder.name} does not fit this scenario: "
                f"it was trained with other {', '.join(other)}"
            )


def weights_path(folder: Path, sha256: str) -> Path:
    """Weights are named by their checksum, so a new set never overwrites the one in use."""
    return folder / f"weights-{sha256[:12]}.safetensors"


def describe(name_or_folder: PathLike) -> Description:
    """Read the description of a shipped agent, by name, or of a run folder."""
    shipped = shipped_agents()
    folder = shipped.get(name_or_folder, Path(name_or_folder))  # type: ignore[arg-type]
    if not folder.is_dir():
        raise unknown("agent or run folder", str(name_or_folder), shipped)
    record = migrated(read_json(folder / FILE, *FORMAT))
    try:
        settings = parse_settings(record.get("settings"))
    except InputError as error:
        raise InputError(f"{folder / FILE}: damaged settings: {error}") from None
    sha256 = record.get("sha256")
    if not (isinstance(sha256, str) and len(sha256) == 64 and sha256.isalnum()):
        raise InputError(f"{folder / FILE}: damaged: it has no valid sha256")
    return Description(folder, settings, sha256, record)
