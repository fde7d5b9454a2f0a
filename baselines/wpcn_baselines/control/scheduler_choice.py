"""Choosing a scheduler, and writing one's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wpcn_baselines.control.link_search import DESCENT, EXACT, GREEDY, OUTSIDE
from wpcn_baselines.control.plan import Offers, total_utility
from wpcn_gym.physics.types import Array, Radio
from wpcn_gym.runtime.errors import InputError, unknown

COMPILED = {"exact": EXACT, "greedy": GREEDY, "bcd": DESCENT}
AUTO_EXACT_LINKS = 400
MAX_EXACT_SINR_LINKS = 32


@dataclass(frozen=True)
class ScheduleProblem:
    """One slot's scheduling problem. A scheduler maps it to each link's power [L], 0 for off.

    `radio.tx` and `radio.rx` give the links' nodes, from 0. `offers.utility` and `offers.power_w`
    give what each link is worth alone, and at which level.
    """

    radio: Radio
    gain: Array
    offers: Offers

    def utility(self, power_w: Array) -> float:
        """The total to be maximised, interference included."""
        return total_utility(self.radio, self.gain, self.offers, np.array(power_w, float))

    def checked(self, power_w: Array) -> Array:
        """A scheduler's answer, if it is feasible. Links with nothing to offer stay off."""
        power_w = np.asarray(power_w, float)
        radio = self.radio
        if power_w.shape != radio.tx.shape or not np.isin(power_w, [0, *radio.levels_w]).all():
            raise InputError(
                f"a scheduler must return {len(radio.tx)} powers, each 0 or in power_levels_w"
            )
        ends = np.concatenate([radio.tx[power_w > 0], radio.rx[power_w > 0]])
        if len(set(ends)) < len(ends):
            raise InputError(
                f"the scheduler put two links on node {np.bincount(ends).argmax() + 1}"
            )
        return np.where(self.offers.utility > 0, power_w, 0.0)


Scheduler = Callable[[ScheduleProblem], Array]


def blossom(problem: ScheduleProblem) -> Array:
    """The maximum-weight matching of the offers, by rustworkx's blossom algorithm."""
    import rustworkx

    radio, utility = problem.radio, problem.offers.utility
    wanted = np.flatnonzero(utility > 0)
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(radio.nodes))
    # In rising order, so that of two opposite links the better one replaces the other.
    for link in wanted[np.argsort(utility[wanted])].tolist():
        graph.add_edge(radio.tx[link], radio.rx[link], link)
    weights = (utility * (2.0**52 / utility.max())).astype(np.int64).tolist()
    pairs = rustworkx.max_weight_matching(graph, weight_fn=weights.__getitem__)
    links = [graph.get_edge_data(*pair) for pair in pairs]
    power_w = np.zeros(len(utility))
    power_w[links] = problem.offers.power_w[links]
    return power_w


def choose_scheduler(radio: Radio, scheduler: str | Scheduler) -> tuple[str, int, Scheduler]:
    """The scheduler's name, its code for the kernels, and the function that they may ask."""
    if callable(scheduler):
        return getattr(scheduler, "__name__", "custom"), OUTSIDE, scheduler
    links = len(radio.tx)
    if scheduler == "auto":
        scheduler = "greedy" if links > AUTO_EXACT_LINKS else "bcd" if radio.interferes else "exact"
    if scheduler not in COMPILED:
        raise unknown("scheduler", scheduler, ["auto", *COMPILED])
    if scheduler == "exact" and radio.interferes and links > MAX_EXACT_SINR_LINKS:
        raise InputError(
            f"under sinr the exact scheduler takes at most {MAX_EXACT_SINR_LINKS} links; "
            f"got {links}. Use 'bcd'"
        )
    return scheduler, COMPILED[scheduler], blossom
