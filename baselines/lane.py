"""One network under one compiled controller, and the loop that every controller runs in."""

from collections.abc import Callable
from typing import Any, NamedTuple

from wpcn_baselines.plan import Plan
from wpcn_gym.action import write_action
from wpcn_gym.compiled import inlined, kernel
from wpcn_gym.observation import Scales, read_observation
from wpcn_gym.physics.slot import play_slot
from wpcn_gym.physics.types import Array, Control, Network, Outcome, State, Workspace


class Tally(NamedTuple):
    """Sums over the slots played."""

    totals: Array
    sent_bits: Array  # [L, S]


class Port(NamedTuple):
    """Where `predict` hands over an observation and takes its action."""

    scales: Scales
    observation: Array
    action: Array


class Lane(NamedTuple):
    """All that a controller reads and writes."""

    net: Network
    state: State
    own: Any  # the controller's named tuple of settings and memory
    plan: Plan
    control: Control
    outcome: Outcome
    work: Workspace
    tally: Tally
    port: Port


@inlined
def drive(decide: Callable[[Lane], bool], lane: Lane, slots: int) -> int:
    """Play `slots` slots under `decide`; with 0, answer the observation in the port instead.

    The result is the number of decisions made, which falls short if the scheduler asks Python.
    """
    if slots == 0:
        read_observation(lane.port.scales, lane.port.observation, lane.state)
    made = 0
    while made < max(slots, 1) and decide(lane):
        made += 1
        if slots == 0:
            write_action(lane.net, lane.control, lane.port.action)
        else:
            play_slot(lane.net, lane.state, lane.control, lane.outcome, lane.work)
            _count(lane.outcome, lane.control.link_stream, lane.tally)
    return made


@kernel
def _count(outcome: Outcome, link_stream: Array, tally: Tally) -> None:
    for i in range(len(tally.totals)):
        tally.totals[i] += outcome.totals[i]
    for link in range(len(link_stream)):
        tally.sent_bits[link, link_stream[link]] += outcome.sent_bits[link]
