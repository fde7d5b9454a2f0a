"""The field agent against the best tuned analytic policy, at equal effort, on the field suite.

On each preset `predictive` is tuned by the agent's own optimiser for as many slots as one agent
trains, and `priced` by the usual tuner. Agent k is then measured on evaluation seed k, as are the
opponents.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wpcn_agents import load_agent
from wpcn_agents.field.network import GROUPS
from wpcn_baselines import Predictive, solve_frontier
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.named_policies import (
    check_policy,
    declared,
    files_digest,
    make_policy,
)
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.evaluation.scoring import backlog_weight, cost_w, drop_price
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import STORE, Job, claim_store, run_jobs
from wpcn_experiments.suite.duel_results import FILE, FORMAT, OPPONENTS, SPECIALIST, read_duel
from wpcn_experiments.suite.presets import FIRST_SEED
from wpcn_experiments.training import train
from wpcn_gym import FIELD_SUITE, InputError, load_scenario
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.runtime.files import write_json

SLOTS = 200_000  # measured in one run; a list of sites has its own horizon
BURSTY_SLOTS = 600_000  # of on-off traffic, so that a run holds some hundreds of bursts
WARMUP_SLOTS = 60_000
_KEPT = "power_w", "backlog_bits", "delivered_fraction", "dropped_fraction", "steady", "verdict"


def run_duel(
    folder: Path,
    presets: Sequence[str] | None = None,
    *,
    seeds: int = 5,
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
        agents: Whether to train a specialist, a field agent for one preset, on each seed.
        ablate: Whether to measure the first specialist without each group of its inputs too.
        policies: More policies to measure on each seed, untuned.
        keep: Whether to take the opponents, and all other rows that are not asked for, from the
            shipped duel.
    """
    names = list(dict.fromkeys(presets or FIELD_SUITE))
    numbers = range(check_count("seeds", seeds, 2, 100))
    for name in names:
        scenario = load_scenario(name)
        for policy in policies:
            check_policy(policy, scenario)
    if taken := {*OPPONENTS, SPECIALIST} & set(policies):
        raise InputError(f"the duel already has rows named {', '.join(sorted(taken))}")
    kept = _shipped(names, seeds, steps, slots) if keep else None
    folder = claim_store(folder, overwrite, resume)

    def values(jobs: list[Job], doing: str) -> list[Any]:
        results = run_jobs(jobs, store=folder / STORE, workers=workers, description=doing)
        if failed := next((result for result in results if result.error), None):
            raise InputError(f"{failed.job.label} failed: {failed.error}")
        return [result.value for result in results]

    results = kept or _opponents(names, steps, slots is not None, values)
    jobs = []
    for name, result in results.items():
        rivals = {} if keep else result["settings"]
        for seed in numbers:
            shared = {"name": name, "seed": seed, "slots": slots}
            for policy, settings in (dict.fromkeys(policies) | rivals).items():
                arguments = shared | {"policy": policy, "settings": settings}
                jobs.append(Job(f"{policy} on {name}", named_rows, arguments, files_digest(policy)))
            own = {"steps": steps, "ablate": ablate and seed == 0}
            jobs += [Job(f"agent {seed} on {name}", agent_rows, shared | own)] * agents
    made = list(zip(jobs, values(jobs, "Training and measuring"), strict=True))
    for name, result in results.items():
        rows = [row for job, got in made if job.arguments["name"] == name for row in got["rows"]]
        anew = {row["policy"].partition(" without ")[0] for row in rows}
        old = [row for row in result["rows"] if row["policy"].partition(" without ")[0] not in anew]
        result["rows"] = old + rows
    duel = {"steps": steps, "versions": versions(), "presets": list(results.values())}
    write_json(folder / FILE, *FORMAT, duel)
    return duel


def _shipped(names: list[str], seeds: int, steps: int | None, slots: int | None) -> dict[str, Any]:
    stored = {preset["name"]: preset for preset in read_duel()["presets"]}
    if missing := [name for name in names if name not in stored]:
        raise InputError(f"keep: the shipped duel has no preset {missing[0]}")
    if (seeds, steps, slots) != (5, None, None):
        raise InputError("keep: the shipped duel has the default seeds, steps and slots")
    return {name: stored[name] for name in names}


def _opponents(names: list[str], steps: int | None, quick: bool, values: Any) -> dict[str, Any]:
    """Each preset's bound and tuned opponents, with no rows yet."""
    jobs = [
        Job(f"tuning predictive on {n}", tune_opponent, {"name": n, "steps": steps}) for n in names
    ]
    jobs += [tuning_job("priced", load_scenario(n), [USUAL_URGENCY], quick) for n in names]
    tuned, results = values(jobs, "Tuning the opponents"), {}
    for name, predictive, priced in zip(names, tuned, tuned[len(names) :], strict=False):
        settings = {"predictive": predictive["settings"], "priced": priced["tuned"][0]["settings"]}
        results[name] = {"name": name, "settings": settings, "rows": []} | predictive["bound"]
    return results


def tune_opponent(name: str, steps: int | None) -> dict[str, Any]:
    """`predictive`'s tuned settings, and the frontier bound at their weight."""
    scenario = load_scenario(name)
    tuned = _trained(name, steps=steps, network=False)()
    settings = {key: float(f"{value:.3g}") for key, value in tuned.settings.items()}
    settings |= {"backlog_weight": Predictive.guess(scenario, USUAL_URGENCY)["backlog_weight"]}
    bound = solve_frontier(scenario, backlog_weight(scenario, USUAL_URGENCY))
    return {"settings": settings, "bound": bound.summary() | {"notes": bound.notes}}


def named_rows(
    name: str, seed: int, slots: int | None, policy: str, settings: dict[str, Any] | None
) -> dict[str, Any]:
    """One policy's row on one seed. With no `settings` it takes its own guess."""
    scenario = load_scenario(name)
    settings = settings or declared(policy).guess(scenario, USUAL_URGENCY)
    return {
        "rows": [duel_row(policy, make_policy(policy, scenario, **settings), name, seed, slots)]
    }


def agent_rows(
    name: str, seed: int, slots: int | None, steps: int | None, ablate: bool
) -> dict[str, Any]:
    """The row of an agent trained on this seed; with `ablate`, one more without each group."""
    agent = _trained(name, steps=steps, seed=seed)
    groups = [*GROUPS, "all"] * ablate
    variants = {SPECIALIST: None} | {f"{SPECIALIST} without {group}": group for group in groups}
    return {"rows": [duel_row(k, agent(without=g), name, seed, slots) for k, g in variants.items()]}


def duel_row(
    label: str, policy: Any, preset: Any, seed: int, slots: int | None = None
) -> dict[str, Any]:
    """A policy's figures and cost, over the slots that every other policy gets on this seed."""
    scenario = load_scenario(preset)
    lengths: dict[str, Any] = {"slots": slots}
    if scenario.network_generator is None:
        usual = BURSTY_SLOTS if scenario.arrivals == "on-off" else SLOTS
        lengths = {"slots": slots or usual, "warmup": slots or WARMUP_SLOTS}
    row = evaluate(policy, scenario, seed=FIRST_SEED + seed, **lengths).to_dict()
    cost = cost_w(row, scenario, backlog_weight(scenario, USUAL_URGENCY), drop_price(scenario))
    return {"policy": label, "seed": seed, "cost_w": cost} | {key: row[key] for key in _KEPT}


def _trained(name: str, **settings: Any) -> Any:
    """A function from options to the agent that a run with these settings gives."""
    with tempfile.TemporaryDirectory() as folder:
        train("field", name, Path(folder, "agent"), progress=False, **settings)
        agent = load_agent(Path(folder, "agent"))
    return lambda without=None: type(agent)(
        agent.scenario, agent.weights, agent.backlog_weight, without
    )
