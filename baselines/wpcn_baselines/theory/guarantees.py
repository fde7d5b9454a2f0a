"""The paper's Lemma 1 and Theorem 1 as numbers. `docs/paper.md` says where they depart from it."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from wpcn_baselines.bound import solve_bound
from wpcn_gym import InputError, Scenario
from wpcn_gym.network.build import build_network
from wpcn_gym.network.lyapunov import Constants, imbalance_bits, lyapunov, lyapunov_constants
from wpcn_gym.physics.arrivals import SUPPLIED
from wpcn_gym.physics.types import Array
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.errors import check_number

Levels = tuple[Array, Array]  # the real queues [N, S] in bits, and the batteries [N] in joules


class DriftTerms(NamedTuple):
    """One slot, in bit². Under any policy, `drift + penalty <= b0 + f` (Lemma 1)."""

    drift: float  # L(t+1) - L(t)
    penalty: float  # V times the E-AP's energy
    f: float  # F: the penalty, and the part of the drift that is linear in the slot's flows
    b0: float  # bounds the rest of the drift
    b1: float  # bounds how far EECW's charge limits keep F from its least (Lemma 3)


def drift_constants(constants: Constants, nodes: int, streams: int) -> tuple[float, float]:
    """B0 and B1, in bit².

        B0 = N·((S·μmax + C·φmax)² + S·μmax²) / 2        B1 = N·C·φmax·(C·φmax + μmax)

    The paper's B0 lacks the 1/2 of its Lyapunov function. Its B1 is that of one node, though F
    sums over all N.
    """
    bits, charge_bits = constants.most_bits, constants.bits_per_j * constants.most_j
    b0 = nodes * ((streams * bits + charge_bits) ** 2 + streams * bits**2) / 2
    return b0, nodes * charge_bits * (charge_bits + bits)


def drift_terms(
    constants: Constants, v: float, before: Levels, after: Levels, energy_j: float
) -> DriftTerms:
    """The drift-plus-penalty terms of a slot, from the levels at its two ends.

        F = V·E + Σ U·(bits in - bits out) + Σ Z·(bits in - bits out - C·(joules in - joules out))

    U includes the dummy bits. The paper's padding term e is zero, since no bit is ever invented.
    """
    imbalance, penalty = _imbalances(constants, before), v * energy_j
    linear = np.vdot(before[0] + constants.dummy_bits, after[0] - before[0])
    linear += imbalance @ (_imbalances(constants, after) - imbalance)
    drift = lyapunov(constants, *after) - lyapunov(constants, *before)
    b0, b1 = drift_constants(constants, *before[0].shape)
    return DriftTerms(drift, penalty, penalty + float(linear), b0, b1)


def power_bound_w(
    source: Any, v: float, *, alpha: float = 2.0, samples: int | None = None
) -> float:
    """Theorem 1's ceiling on EECW's mean E-AP power: the optimum plus (B0 + B1) / (V·τ).

    `source` is an env or a scenario, `v` and `alpha` are EECW's, and `samples` is that of
    `solve_bound`.
    """
    scenario = scenario_of(source)
    excess_w = _excess_w(scenario, v, alpha)
    return _optimum_w(scenario, samples, "arrival_rate_bps")[1] + excess_w


def backlog_bound_bits(
    source: Any, v: float, slack_bps: float, *, alpha: float = 2.0, samples: int | None = None
) -> float:
    """Theorem 1's ceiling on EECW's mean backlog, in real bits.

        (V·(E(λ + ε) - E(λ)) + B0 + B1) / ε - the dummy bits

    E is the least energy per slot. ε is `slack_bps`, more traffic that the network must be able
    to carry from every queue at once, not from the sources alone; any such ε gives a ceiling.
    The paper leaves out the term in E(λ), which no stable policy can undercut.
    """
    scenario = scenario_of(source)
    excess_w = _excess_w(scenario, v, alpha)
    slack_bps = check_number("slack_bps", slack_bps, 1e-9, 1e12)
    least_w = _optimum_w(scenario, samples, "arrival_rate_bps")[0]
    loaded_w = _optimum_w(_with_slack(scenario, slack_bps), samples, "slack_bps")[1]
    queues = (len(scenario.nodes) - 1) * len(scenario.streams)
    dummy_bits = queues * lyapunov_constants(build_network(scenario), alpha).dummy_bits
    return v * (loaded_w - least_w + excess_w) / slack_bps - dummy_bits


def _imbalances(constants: Constants, levels: Levels) -> Array:
    return np.array([imbalance_bits(constants, *node) for node in zip(*levels, strict=True)])


def _excess_w(scenario: Scenario, v: float, alpha: float) -> float:
    constants = lyapunov_constants(build_network(scenario), check_number("alpha", alpha, 1.001))
    b0, b1 = drift_constants(constants, len(scenario.nodes), len(scenario.streams))
    return (b0 + b1) / (check_number("v", v, 1e-30, 1e30) * scenario.slot_s)


def _optimum_w(scenario: Scenario, samples: int | None, load_key: str) -> tuple[float, float]:
    """The least power, from below and from above."""
    net = build_network(scenario)
    fadings, beyond = (net.data_fading, net.energy_fading), net.traffic.kind == SUPPLIED
    if beyond or any(
        f.supplied or f.correlation or f.blockage.fraction or f.delay_slots for f in fadings
    ):
        raise InputError("Theorem 1 needs Rician channels and bounded arrivals, with no memory")
    if scenario.link_coding == "fixed" or scenario.receive_circuit_w:
        raise InputError("Theorem 1 does not cover fixed-rate coding, or receivers that draw power")
    bound = solve_bound(scenario, samples=samples)
    if bound.min_power_w is None:
        raise InputError(f"{load_key}: past the capacity, where Theorem 1 does not hold")
    if bound.attainable_power_w is None or bound.notes:
        raise InputError(f"Theorem 1 needs the exact optimum, not a relaxation. {bound.notes[0]}")
    return bound.min_power_w, bound.attainable_power_w


def _with_slack(scenario: Scenario, slack_bps: float) -> Scenario:
    """The scenario with `slack_bps` more arriving at every queue but the sinks' own."""
    rates: dict[tuple[int, int], float] = defaultdict(float)
    for (source, sink), rate in zip(scenario.streams, scenario.rates_bps, strict=True):
        rates[source, sink] += rate
        for node in range(1, len(scenario.nodes) + 1):
            if node != sink:
                rates[node, sink] += slack_bps
    try:
        return scenario.replace(streams=list(rates), arrival_rate_bps=list(rates.values()))
    except InputError as error:
        raise InputError(f"the backlog bound needs a stream from every queue; {error}") from None
