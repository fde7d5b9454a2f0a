"""Print what one bit pays to reach its sink, under three rules. See docs/bounds.md.

The bit pays for its waiting and its hops, at the joule prices that tuned `predictive` settles at.
At each node it leaves as soon as a hop, plus its value at the next node, costs less than its value
here. The rules differ in those values: `predictive`'s own, values learned by temporal differences,
and the true ones of a bit that sees the future, which is what the frontier bound grants.
"""

from pathlib import Path
from typing import Any

import numba
import numpy as np

from wpcn_baselines import Predictive
from wpcn_baselines.prediction.steps import set_prices, watch
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite.duel_results import read_duel
from wpcn_gym.network.build import build_world
from wpcn_gym.network.paths import link_path
from wpcn_gym.physics.types import Array

TUNED = Path(__file__).parents[1] / "tests" / "experiments" / "duel-protocol-1.json"
PRESETS = "slow-fading", "stale-csi", "blockage"
SLOTS = 600_000  # of the path that values are learned on, and of the one that they are tried on
END = -5000  # Later bits may not reach their sink, and do not count.
TRACES = 1.0, 1.0, 0.99, 0.99, 0.98, 0.98, 0.98, 0.98  # λ, in each round of learning
CAPS = 1.0, 1.2, 2.0  # on a hop's cost as a feature, over its usual crossing


@numba.njit
def _priced(loop: Any, gains: Array, hops: Array, values: Array) -> None:
    memory = loop.memory
    for slot in range(len(gains)):
        loop.state.data_gain[:] = gains[slot]
        watch(loop.net, loop.state, memory, loop.plan, loop.control)
        set_prices(loop.net, loop.state, memory, loop.plan)
        values[slot] = np.minimum(loop.plan.bit_price, 1.0)
        for link in range(hops.shape[1]):
            seconds = memory.facts.seconds[link, int(memory.seen.bin[link])]
            hops[slot, link] = seconds * memory.links.second_price[link]


@numba.njit
def _paid(radio: Any, hops: Array, wait: float, sink: int, values: Any, trace: float) -> Array:
    """What a bit pays from each slot and node. A `trace` under 1 mixes in the `values`."""
    paid = np.full((len(hops) + 1, radio.nodes), hops.mean())
    paid[:, sink] = 0.0
    for slot in range(len(hops) - 1, -1, -1):
        later = paid[slot + 1]
        value = later if values is None else values[slot]
        best, paid[slot] = value.copy(), trace * later + (1 - trace) * value
        for link in range(hops.shape[1]):
            tx, rx = radio.tx[link], radio.rx[link]
            if hops[slot, link] + value[rx] < best[tx]:
                best[tx] = hops[slot, link] + value[rx]
                paid[slot, tx] = hops[slot, link] + trace * later[rx] + (1 - trace) * value[rx]
        paid[slot] += wait
        paid[slot, sink] = 0.0
    return paid


def _paths(policy: Predictive) -> tuple[list[tuple[Array, Array]], Array]:
    """Two paths of hop costs and `predictive`'s values; and each link's usual crossing."""
    run, levels = policy.rollout(seed=2**44), []
    for _ in range(200):
        run.advance(500)
        levels.append(run.batteries_j)
    loop, paths = run.loop, []
    loop.state.batteries_j[:], loop.state.queues_bits[:] = np.mean(levels[60:], axis=0), 0.0
    for key in (1, 2):
        gains = link_path(build_world(policy.scenario), SLOTS, np.uint64(key)).seen
        paths.append((np.zeros(gains.shape), np.zeros((SLOTS, *loop.plan.bit_price.shape))))
        _priced(loop, gains, *paths[-1])
    return paths, loop.memory.links.crossing_s * loop.memory.links.second_price


def costs_w(policy: Predictive) -> Array:
    """Under `predictive`'s values, the learned ones and foresight."""
    (learning, trial), crossing = _paths(policy)
    radio, traffic, total = policy.net.radio, policy.net.traffic, np.zeros(3)

    def features(path: tuple[Array, Array], stream: int, node: int) -> Array:
        own = np.flatnonzero(radio.tx == node)
        hops = [np.minimum(path[0][:, own] / crossing[own], cap) for cap in CAPS]
        values = path[1][:, [node, *radio.rx[own]], stream] / crossing.mean()
        return np.column_stack([np.ones(SLOTS), values, *hops])

    for s, (source, sink) in enumerate(zip(traffic.source, traffic.sink, strict=True)):
        seen = [features(learning, s, node) for node in range(radio.nodes)]
        values = learning[1][..., s].copy()
        for trace in TRACES:
            paid = _paid(radio, learning[0], policy.backlog_weight, sink, values, trace)
            fits = [_fit(x[:END], paid[1:END, node]) for node, x in enumerate(seen)]
            values = np.column_stack([x @ fit for x, fit in zip(seen, fits, strict=True)])
        learned = np.column_stack([features(trial, s, n) @ fit for n, fit in enumerate(fits)])
        for i, rule in enumerate((trial[1][..., s].copy(), learned, None)):
            paid = _paid(radio, trial[0], policy.backlog_weight, sink, rule, 1.0)
            total[i] += policy.scenario.rates_bps[s] * paid[:END, source].mean()
    return total


def _fit(features: Array, targets: Array) -> Array:
    ridge = 1e-3 * np.eye(features.shape[1])
    return np.linalg.solve(features.T @ features + ridge, features.T @ targets)


def main() -> None:
    """One line for each preset whose links have memory."""
    presets = read_duel(TUNED)["presets"]
    tuned = {preset["name"]: preset["settings"]["predictive"] for preset in presets}
    lines = []
    for name in PRESETS:
        rule, learned, foreseen = costs_w(Predictive(name, **tuned[name], tolls=False))
        saved = {"learned values": learned, "foresight": foreseen}
        lines.append({"preset": name} | {k: f"{1 - v / rule:+.1%}" for k, v in saved.items()})
    print(to_markdown(lines))


if __name__ == "__main__":
    main()
