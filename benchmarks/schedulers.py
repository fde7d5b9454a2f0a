"""What the greedy and bcd schedulers cost against the exact one, under EECW (section V-B).

Usage: python benchmarks/schedulers.py [SCENARIO] [--set KEY=VALUE] [--slots N] [--probes N]
"""

import argparse
import time
import timeit

import numpy as np

from wpcn_baselines import EECW, ScheduleProblem
from wpcn_baselines.policies.baseline import Rollout
from wpcn_experiments import evaluate
from wpcn_experiments.cli.options import scenario_from
from wpcn_experiments.reports.tables import to_markdown
from wpcn_gym import Scenario
from wpcn_gym.physics.types import Array

SCHEDULERS = "exact", "greedy", "bcd"
NEVER_CHARGING_V = 1e30  # V does not enter the schedule, and at this one data wins every slot


def utility_in(probe: Rollout, leader: Rollout) -> float:
    """The utility of the probe's schedule for the slot that the leader is about to play."""
    loop = probe.loop
    for own, led in zip(loop.state, leader.loop.state, strict=True):
        own[:] = led
    probe.advance(1)
    problem = ScheduleProblem(loop.net.radio, leader.loop.state.data_gain, loop.plan.offers)
    return problem.utility(loop.control.link_power_w)


def utility_ratios(scenario: Scenario, leader: Rollout, slots: int) -> Array:
    """γ [schedulers, slots], over those of the leader's next slots in which links compete."""
    probes = [
        EECW(scenario, NEVER_CHARGING_V, warm_start=False, scheduler=name).rollout()
        for name in SCHEDULERS
    ]
    contested = []
    for _ in range(slots):
        utilities = [utility_in(probe, leader) for probe in probes]
        if np.count_nonzero(probes[0].loop.plan.offers.utility) > 1:
            contested.append(np.divide(utilities, utilities[0]))
        leader.advance(1)
    if not contested:
        raise SystemExit("no two links wanted to send in the same slot; raise --probes")
    return np.transpose(contested)


def microseconds_per_slot(policy: EECW, leader: Rollout, slots: int) -> float:
    """The CPU time of a whole slot, from the leader's levels: the least of five stretches."""
    run = policy.rollout(0, {"queues_bits": leader.queues_bits, "batteries_j": leader.batteries_j})
    times_s = timeit.repeat(lambda: run.advance(slots), timer=time.process_time, repeat=5, number=1)
    return 1e6 * min(times_s) / slots


def compare_schedulers(scenario: Scenario, slots: int, probes: int) -> list[dict[str, str]]:
    """One formatted row for each scheduler, all at EECW's default V and on the same channels."""
    policies = [EECW(scenario, scheduler=name) for name in SCHEDULERS]
    results = [evaluate(policy, slots=slots) for policy in policies]
    leader = policies[0].rollout()
    leader.advance(results[0].warmup_slots)
    ratios = utility_ratios(scenario, leader, probes)
    return [
        {
            "Interference": scenario.interference,
            "Scheduler": str(policy.scheduler),
            "Contested slots": f"{len(gamma) / probes:.1%}",
            "Mean γ": f"{gamma.mean():.4f}",
            "Least γ": f"{gamma.min():.2f}",
            "γ = 1": f"{np.isclose(gamma, 1).mean():.1%}",
            "Power (W)": f"{result.power_w:.3f} ± {result.power_w_ci[1] - result.power_w:.3f}",
            "Backlog (Mbit)": f"{result.backlog_bits / 1e6:.1f}",
            "Delivered": f"{result.delivered_fraction or 0:.3f}",
            "Steady": "yes" if result.steady else "no",
            "µs per slot": f"{microseconds_per_slot(policy, leader, slots // 20):.1f}",
        }
        for policy, result, gamma in zip(policies, results, ratios, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="paper", help="a preset or a TOML file")
    parser.add_argument("--set", action="append", metavar="KEY=VALUE", help="change a key")
    parser.add_argument("--slots", type=int, default=200_000, help="measured in steady state")
    parser.add_argument("--probes", type=int, default=20_000, help="slots in which γ is taken")
    given = parser.parse_args()
    rows = []
    for interference in ("node_exclusive", "sinr"):
        scenario = scenario_from(given.scenario, given.set).replace(interference=interference)
        rows += compare_schedulers(scenario, given.slots, given.probes)
    print(to_markdown(rows), end="")


if __name__ == "__main__":
    main()
