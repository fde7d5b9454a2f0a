"""Where the trained agents in the package are. Listing them loads no torch."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "trained"


def shipped_agents() -> dict[str, Path]:
    """The folder of each shipped agent, by name."""
    return {path.parent.name: path.parent for path in sorted(FOLDER.glob("*/agent.json"))}
