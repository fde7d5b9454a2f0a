"""Whether an agent recovers from states that its training seldom met."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_agents import shipped_agents
from wpcn_agents.store.description import describe
from wpcn_experiments.comparison.named_policies import check_policy, make_policy
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.playing import open_runs
from wpcn_experiments.evaluation.steadiness import LEAST_DELIVERED
from wpcn_experiments.jobs.runner import Job, run_jobs
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.physics.types import ARRIVED, BACKLOG, DELIVERED

SHOCKS = ("empty batteries", "large backlog", "burst")
SHOCK_SLOTS = 1000  # a shocked queue holds this many slots' arrivals, or is full
CHUNKS = 1000


def stress_agents(
    names: Sequence[str] | None, scenario: str | None, slots: int, seed: int, workers: int | None
) -> list[dict[str, Any]]:
    """The result of `stress` for each agent, on `scenario` or its own."""
    jobs = []
    for name in names or shipped_agents():
        built = describe(name).settings.scenario if scenario is None else load_scenario(scenario)
        check_policy(name, built)
        arguments = {"policy": name, "scenario": built.model_dump(), "slots": slots, "seed": seed}
        jobs.append(Job(name, stress, arguments))
    rows = []
    for result in run_jobs(jobs, workers=workers, description="Stressing"):
        if result.value is None:
            raise InputError(f"{result.job.label} failed: {result.error}")
        rows.append(result.value)
    return rows


def stress(policy: str, scenario: dict[str, Any], slots: int, seed: int) -> dict[str, Any]:
    """Three runs: from empty; from empty batteries and long queues; from a burst at the sources.

    `recovery_slots` is the last time at which the backlog is over twice that of an undisturbed run,
    or 0 if it never is. It is None unless the run ends under that, and on average over its last
    quarter is under it and delivers 99%.
    """
    built = Scenario(**scenario)
    net, agent = build_network(built), as_policy(make_policy(policy, built), built)
    calm = open_runs(agent, built, seed, [None])
    settling = max(slots // 100, 50)
    calm.advance(settling)
    usual_bits = calm.advance(settling)[0, BACKLOG] / settling

    shock_bits = np.minimum(SHOCK_SLOTS * net.traffic.mean_bits, net.storage.buffer_bits)
    burst = calm.queues_bits[0]
    burst[net.traffic.source, np.arange(len(shock_bits))] = shock_bits
    starts: list[dict[str, Any]] = [
        {},
        {"queues_bits": (base_prices(net).next_link >= 0) * shock_bits},
        {"queues_bits": burst, "batteries_j": calm.batteries_j[0]},
    ]
    runs, size = open_runs(agent, built, seed + 1, starts), -(-slots // CHUNKS)
    chunks = np.array([runs.advance(size) for _ in range(-(-slots // size))])
    outcomes = {}
    for shock, series in zip(SHOCKS, chunks.swapaxes(0, 1), strict=True):
        last = series[-len(series) // 4 :].mean(axis=0)
        delivered = float(last[DELIVERED] / last[ARRIVED])
        recovered = last[BACKLOG] / size <= 2 * usual_bits and delivered >= LEAST_DELIVERED
        over = np.trim_zeros(series[:, BACKLOG] / size > 2 * usual_bits, "b")
        outcomes[shock] = {
            "recovery_slots": len(over) * size if recovered and len(over) < len(series) else None,
            "backlog_bits": float(last[BACKLOG] / size),
            "delivered_fraction": delivered,
        }
    row = {"policy": policy, "slots": slots, "usual_backlog_bits": usual_bits, "shocks": outcomes}
    return agent.figures() | row


def stress_table(rows: Sequence[dict[str, Any]]) -> list[dict[str, str]]:
    """Each agent's slots to recovery, as text."""

    def text(outcome: dict[str, Any]) -> str:
        if outcome["recovery_slots"] is None:
            return "no: {backlog_bits:,.0f} bits, {delivered_fraction:.1%} delivered".format(
                **outcome
            )
        slots = outcome["recovery_slots"]
        return f"within {slots:,} slots" if slots else "never over"

    return [
        {"agent": row["policy"]}
        | {shock: text(row["shocks"][shock]) for shock in SHOCKS}
        | {
            "fallback acts": f"{row['fallback_share']:.2%}"
            if "fallback_share" in row
            else "has none"
        }
        for row in rows
    ]
