"""The duel: challengers against the two strongest baselines, tuned for as long and as often."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents.field.network import GROUPS
from wpcn_agents.training.settings import make_settings
from wpcn_experiments.suite.benchmark import Benchmark, Entrant, baselines
from wpcn_experiments.suite.duel_results import FILE, SPECIALIST
from wpcn_experiments.suite.protocol import QUICK, SEEDS, TUNING_SLOTS, Protocol
from wpcn_experiments.suite.statistics import EXTRA, OPPONENTS
from wpcn_gym import FIELD_SUITE, InputError, load_scenario
from wpcn_gym.runtime.errors import check_count


def run_duel(
    folder: Path,
    presets: Sequence[str] | None = None,
    *,
    seeds: int = SEEDS,
    steps: int | None = None,
    agents: bool = True,
    ablate: bool = False,
    policies: Sequence[str] = (),
    keep: bool = False,
    slots: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Tune, train and measure, and save `duel.json` in `folder`. The result is what it holds.

    Args:
        steps: The slots that each tuning and each training gets.
        agents: Whether to train a specialist, a field agent for one preset, on each seed.
        ablate: Whether to measure the first specialist without each group of its inputs too.
        policies: More challengers, each tuned as the opponents are.
        keep: Whether to share the opponents' jobs with other runs, through the user's cache.
    """
    lineups = {}
    for i, name in enumerate(dict.fromkeys(presets or FIELD_SUITE)):
        how: dict[str, Any] = {
            "algorithm": "field",
            "scenario": load_scenario(name),
            "steps": steps,
        }
        budget = make_settings(**how).steps
        lineups[name] = baselines(OPPONENTS) + [Entrant(p, p) for p in dict.fromkeys(policies)]
        home = str(Path(folder, "agents", f"{i}-{Path(name).stem}", "{seed}").expanduser())
        lineups[name] += [Entrant(SPECIALIST, home, training=how)] * agents
        for group in [*GROUPS, "all"] * (agents and ablate):
            label = f"{SPECIALIST} without {group}"
            lineups[name].append(Entrant(label, home, EXTRA, {"without": group}, how))
    if not (agents or steps):
        budget = QUICK.tuning_slots if slots else TUNING_SLOTS
    slots = None if slots is None else check_count("slots", slots, 20)
    protocol = Protocol(check_count("seeds", seeds, 2, 100), slots, budget)
    benchmark = Benchmark(folder, protocol, keep, workers, overwrite, resume)
    duel = benchmark.run(lineups)
    for preset in duel["presets"]:
        for failure in preset["failures"]:
            raise InputError(f"{failure['label']} failed on {preset['name']}: {failure['error']}")
    return benchmark.save(FILE, duel | {"steps": steps})
