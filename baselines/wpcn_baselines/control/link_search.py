"""The compiled schedulers: which links are on, and at what power, given their offers."""

from wpcn_baselines.control.plan import (
    ANSWERED,
    ASKING,
    READY,
    Offers,
    Plan,
    make_offers,
    planned_gain,
    total_utility,
)
from wpcn_gym.physics.matching import match_greedily, rank_links
from wpcn_gym.physics.types import Array, Control, Network, Radio, State, Workspace
from wpcn_gym.runtime.compiled import kernel

EXACT, GREEDY, DESCENT, OUTSIDE = range(4)
SEARCH_BUDGET = 2000  # steps after which the blossom algorithm is the quicker way to be exact


@kernel
def schedule_links(
    net: Network, state: State, plan: Plan, control: Control, work: Workspace
) -> bool:
    """Set each link's stream and power from the plan's prices.

    False asks Python to fill in the powers. The caller then stops, and is called again.
    """
    if plan.status[0] == ANSWERED:
        plan.status[0] = READY
        return True
    make_offers(net, state, plan)
    radio, power_w, offers = net.radio, control.link_power_w, plan.offers
    gain = planned_gain(state, plan)
    wanted = 0
    for link in range(len(power_w)):
        control.link_stream[link], power_w[link] = offers.stream[link], offers.power_w[link]
        wanted += power_w[link] > 0
    if wanted == 0 or (wanted == 1 and plan.scheduler != OUTSIDE):
        return True
    if plan.scheduler == GREEDY or plan.scheduler == DESCENT:
        _greedy(radio, gain, offers, power_w, work)
        if plan.scheduler == DESCENT:
            _descend(radio, gain, offers, power_w, plan.trial_w)
        return True
    budget = 2**62 if radio.interferes else SEARCH_BUDGET
    if plan.scheduler == EXACT and search(radio, gain, plan, power_w, work, budget):
        return True
    plan.status[0] = ASKING
    return False


@kernel
def _greedy(radio: Radio, gain: Array, offers: Offers, power_w: Array, work: Workspace) -> None:
    """The best links first. Under interference, one stays on only if the total gains by it."""
    power_w[:] = 0.0
    best = 0.0
    for link in work.order[: match_greedily(radio, offers.utility, work.order, work.busy)]:
        power_w[link] = offers.power_w[link]
        if radio.interferes:
            total = total_utility(radio, gain, offers, power_w)
            if total <= best:
                power_w[link] = 0.0
            best = max(best, total)


@kernel
def _descend(radio: Radio, gain: Array, offers: Offers, power_w: Array, trial_w: Array) -> None:
    """Block coordinate descent: try each level of one link at a time, until none helps."""
    best, improved = total_utility(radio, gain, offers, power_w), True
    while improved:
        improved = False
        for link in range(len(power_w)):
            for level in range(len(radio.levels_w) + 1 if offers.utility[link] > 0 else 0):
                for other in range(len(power_w)):
                    displaced = level > 0 and _share_a_node(radio, link, other)
                    trial_w[other] = 0.0 if displaced else power_w[other]
                trial_w[link] = radio.levels_w[level - 1] if level > 0 else 0.0
                total = total_utility(radio, gain, offers, trial_w)
                if total > best * (1 + 1e-12):
                    best, improved = total, True
                    _copy(trial_w, power_w)


@kernel
def search(
    radio: Radio, gain: Array, plan: Plan, power_w: Array, work: Workspace, budget: int
) -> bool:
    """The best schedule, by branch and bound. False if `budget` steps were not enough.

    Depth d decides the d-th best link: each level if links interfere, else its own best level;
    then off. A link's offer ignores interference, so the free offers bound what is still to gain.
    """
    offers, trial_w, choice, reached = plan.offers, plan.trial_w, plan.choice, plan.reached
    ranked = work.order[: rank_links(offers.utility, work.order)]
    options = len(radio.levels_w) if radio.interferes else 1
    busy = work.busy
    busy[:], trial_w[:], power_w[:] = False, 0.0, 0.0
    best, depth, choice[0], reached[0] = 0.0, 0, 0, 0.0
    for _ in range(budget):
        if depth < 0:
            return True
        if depth == len(ranked):
            depth -= 1
            continue
        link = ranked[depth]
        tx, rx = radio.tx[link], radio.rx[link]
        if trial_w[link] > 0:
            trial_w[link], busy[tx], busy[rx] = 0.0, False, False
        if busy[tx] or busy[rx]:
            choice[depth] = max(choice[depth], options)
        total = reached[depth]
        if choice[depth] > options or total + _free(radio, offers, ranked[depth:], busy) <= best:
            depth -= 1
            continue
        if choice[depth] < options:
            busy[tx] = busy[rx] = True
            if radio.interferes:
                trial_w[link] = radio.levels_w[choice[depth]]
                total = total_utility(radio, gain, offers, trial_w)
            else:
                trial_w[link] = offers.power_w[link]
                total += offers.utility[link]
            if total > best:
                best = total
                _copy(trial_w, power_w)
        choice[depth] += 1
        depth += 1
        choice[depth], reached[depth] = 0, total
    return False


@kernel
def _free(radio: Radio, offers: Offers, links: Array, busy: Array) -> float:
    total = 0.0
    for link in links:
        if not (busy[radio.tx[link]] or busy[radio.rx[link]]):
            total += offers.utility[link]
    return total


@kernel
def _share_a_node(radio: Radio, link: int, other: int) -> bool:
    tx, rx = radio.tx[link], radio.rx[link]
    return radio.tx[other] in (tx, rx) or radio.rx[other] in (tx, rx)


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
