"""The field agent against the best tuned analytic policy, at equal effort, on the field suite.

On each preset `predictive` is tuned by the agent's own optimiser for as many slots as one agent
trains, and `priced` by the usual tuner. Agent k is then measured on seed k, as are the opponents.
"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wpcn_agents import load_agent
from wpcn_agents.field.network import GROUPS
from wpcn_baselines import Predictive, make_baseline, solve_frontier
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.evaluation.scoring import backlog_weight, cost_w, drop_price
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import STORE, Job, claim_store, run_jobs
from wpcn_experiments.suite.statistics import student
from wpcn_experiments.training import train
from wpcn_gym import FIELD_SUITE, InputError, load_scenario
from wpcn_gym.runtime.errors import check_count
from wpcn_gym.runtime.files import write_json

FORMAT = "wpcn-duel", 1
SLOTS = 200_000  # measured in one run; a list of sites has its own horizon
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
    slots: int | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> dict[str, Any]:
    """Tune, train and measure, and save `duel.json` in `folder`. The result is what it holds."""
    names, numbers = list(presets or FIELD_SUITE), range(check_count("seeds", seeds, 2, 100))
    scenarios = {name: load_scenario(name) for name in names}
    folder = claim_store(folder, overwrite, resume)

    def values(jobs: list[Job], doing: str) -> list[Any]:
        results = run_jobs(jobs, store=folder / STORE, workers=workers, description=doing)
        if failed := next((result for result in results if result.error), None):
            raise InputError(f"{failed.job.label} failed: {failed.error}")
        return [result.value for result in results]

    tuning = [
        Job(f"tuning predictive on {n}", tune_opponent, {"name": n, "steps": steps}) for n in names
    ]
    tuning += [
        tuning_job("priced", scenarios[n], [USUAL_URGENCY], slots is not None) for n in names
    ]
    tuned = values(tuning, "Tuning the opponents")
    jobs, results = [], {}
    for name, predictive, priced in zip(names, tuned, tuned[len(names) :], strict=False):
        rivals = {"predictive": predictive["settings"], "priced": priced["tuned"][0]["settings"]}
        results[name] = {"name": name, "settings": rivals, "rows": []} | predictive["bound"]
        for seed in numbers:
            shared = {"name": name, "seed": seed, "slots": slots}
            jobs += [
                Job(f"{k} on {name}", rival_rows, shared | {"policy": k, "settings": v})
                for k, v in rivals.items()
            ]
            own = {"steps": steps, "ablate": ablate and seed == 0}
            jobs += [Job(f"agent {seed} on {name}", agent_rows, shared | own)] * agents
    for job, value in zip(jobs, values(jobs, "Training and measuring"), strict=True):
        results[job.arguments["name"]]["rows"] += value["rows"]
    duel = {"steps": steps, "versions": versions(), "presets": list(results.values())}
    write_json(folder / "duel.json", *FORMAT, duel)
    return duel


def tune_opponent(name: str, steps: int | None) -> dict[str, Any]:
    """`predictive`'s tuned settings, and the frontier bound at their weight."""
    scenario = load_scenario(name)
    tuned, weight = (
        _trained(name, steps=steps, network=False)(),
        backlog_weight(scenario, USUAL_URGENCY),
    )
    settings = {key: float(f"{value:.3g}") for key, value in tuned.settings.items()}
    settings |= {"backlog_weight": Predictive.guess(scenario, USUAL_URGENCY)["backlog_weight"]}
    bound = solve_frontier(scenario, weight)
    return {"settings": settings, "bound": bound.summary() | {"notes": bound.notes}}


def rival_rows(
    name: str, seed: int, slots: int | None, policy: str, settings: dict[str, Any]
) -> dict[str, Any]:
    """One opponent's row on one seed."""
    return {"rows": [duel_row(policy, make_baseline(policy, name, **settings), seed, slots)]}


def agent_rows(
    name: str, seed: int, slots: int | None, steps: int | None, ablate: bool
) -> dict[str, Any]:
    """The row of an agent trained on this seed; with `ablate`, one more without each group."""
    agent = _trained(name, steps=steps, seed=seed)
    groups = [*GROUPS, "all"] * ablate
    variants = {"field": None} | {f"field without {group}": group for group in groups}
    return {
        "rows": [duel_row(label, agent(without=g), seed, slots) for label, g in variants.items()]
    }


def duel_row(label: str, policy: Any, seed: int, slots: int | None = None) -> dict[str, Any]:
    """A policy's figures and cost, over the slots that every other policy gets on this seed."""
    scenario, lengths = policy.scenario, {"slots": slots}
    if scenario.network_generator is None:
        lengths = {"slots": slots or SLOTS, "warmup": slots or WARMUP_SLOTS}
    row = evaluate(policy, seed=seed, **lengths).to_dict()  # type: ignore[arg-type]
    cost = cost_w(row, scenario, backlog_weight(scenario, USUAL_URGENCY), drop_price(scenario))
    return {"policy": label, "seed": seed, "cost_w": cost} | {key: row[key] for key in _KEPT}


def duel_table(duel: dict[str, Any]) -> list[dict[str, str]]:
    """A line for each preset. The intervals of all its savings hold together, at 95%."""
    table = []
    for preset in duel["presets"]:
        costs: dict[str, list[float]] = {}
        for row in preset["rows"]:
            costs.setdefault(row["policy"], []).append(row["cost_w"])
        rival = min(preset["settings"], key=lambda name: np.mean(costs[name]))
        mean_w, least_w = float(np.mean(costs[rival])), preset["min_cost_w"]
        line = {"preset": preset["name"], "opponent": rival, "cost (W)": f"{mean_w:.3f}"}
        line["over the bound"] = f"{mean_w / least_w - 1:.1%}" if least_w else "-"
        if "field" in costs:
            savings = 1 - np.divide(costs["field"], costs[rival])
            low, high = student(savings.tolist(), len(duel["presets"])) or (np.nan, np.nan)
            line["agent (W)"] = f"{np.mean(costs['field']):.3f}"
            line["saving"] = f"{savings.mean():+.1%} ({low:+.1%} to {high:+.1%})"
        rows = [row for row in preset["rows"] if row["policy"] in (rival, "field")]
        table.append(line | {"steady": f"{sum(row['steady'] for row in rows)} of {len(rows)}"})
    return table


def _trained(name: str, **settings: Any) -> Any:
    """A function from options to the agent that a run with these settings gives."""
    with tempfile.TemporaryDirectory() as folder:
        train("field", name, Path(folder, "agent"), progress=False, **settings)
        agent = load_agent(Path(folder, "agent"))
    return lambda without=None: type(agent)(
        agent.scenario, agent.weights, agent.backlog_weight, without
    )
