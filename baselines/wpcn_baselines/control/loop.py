"""One network under one compiled controller, and the loop that every controller runs in."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload_attribute

from wpcn_baselines.control.plan import Plan, choose_rates, planned_gain
from wpcn_gym.physics.slot import copy_flows, play_slot
from wpcn_gym.physics.types import Array, Control, Network, Outcome, State, Workspace
from wpcn_gym.runtime.compiled import inlined, kernel
from wpcn_gym.runtime.stored import StoredType
from wpcn_gym.spaces.action import write_action
from wpcn_gym.spaces.observation import Scales, read_observation


class Tally(NamedTuple):
    """Sums over the slots played."""

    totals: Array
    sent_bits: Array  # [L, S]
    stream_bits: Array = np.zeros((0, 3, 0))  # [slots, 3, S] each slot's STREAM_FLOWS, for a ledger
    node_sums: Array = np.zeros((4, 0))  # [4, N] and the sums of the NODE_FLOWS
    row: Array = np.full(1, -1)  # [1] the next row of `stream_bits`, or -1 to keep neither
    slot_totals: Array = np.zeros((0, 5))  # [slots, 5] each slot's, if an objective reads them
    node_flows: Array = np.zeros((0, 4, 0))  # [slots, 4, N] and its NODE_FLOWS


class Port(NamedTuple):
    """Where `predict` hands over an observation and takes its action."""

    scales: Scales
    observation: Array
    action: Array


class Loop(NamedTuple):
    """All that a controller reads and writes."""

    net: Network
    state: State
    memory: Any  # the controller's named tuple of settings and memory
    plan: Plan
    control: Control
    outcome: Outcome
    work: Workspace
    tally: Tally
    port: Port

    @property
    def own(self) -> Any:
        """The released name of `memory`."""
        return self.memory


class Lane(Loop):
    """Makes a `Loop` from the released names of its fields."""

    def __new__(
        cls,
        net: Network,
        state: State,
        own: Any,
        plan: Plan,
        control: Control,
        outcome: Outcome,
        work: Workspace,
        tally: Tally,
        port: Port,
    ) -> Any:
        return Loop(net, state, own, plan, control, outcome, work, tally, port)


@overload_attribute(StoredType, "own", inline="always")
def _own_in_kernels(loop: Any) -> Any:
    def memory(loop: Any) -> Any:
        return loop.memory

    return memory if loop.inner.instance_class is Loop else None


@inlined
def play(decide: Callable[[Loop], bool], loop: Loop, slots: int) -> int:
    """Play `slots` slots under `decide`; with 0, answer the observation in the port instead.

    The result is the number of decisions made, which falls short if the scheduler asks Python.
    """
    if slots == 0:
        read_observation(loop.port.scales, loop.port.observation, loop.state)
    made = 0
    while made < max(slots, 1) and decide(loop):
        made += 1
        if loop.net.radio.fixed_rate:
            choose_rates(loop.net.radio, planned_gain(loop.state, loop.plan), loop.control)
        if slots == 0:
            write_action(loop.net, loop.control, loop.port.action)
        else:
            play_slot(loop.net, loop.state, loop.control, loop.outcome, loop.work)
            count_slot(loop.outcome, loop.control.link_stream, loop.tally)
    return made


@inlined
def drive(decide: Callable[[Loop], bool], lane: Loop, slots: int) -> int:
    """`play`, as it was released."""
    return play(decide, lane, slots)


@kernel
def count_slot(outcome: Outcome, link_stream: Array, tally: Tally) -> None:
    """Add a slot's outcome to the tally."""
    for i in range(len(tally.totals)):
        tally.totals[i] += outcome.totals[i]
    for link in range(len(link_stream)):
        tally.sent_bits[link, link_stream[link]] += outcome.sent_bits[link]
    row = tally.row[0]
    if row >= 0:
        copy_flows(outcome, tally.stream_bits[row], tally.node_sums, True)
        if len(tally.slot_totals):
            copy_flows(outcome, tally.stream_bits[row], tally.node_flows[row], False)
            for i in range(len(tally.totals)):
                tally.slot_totals[row, i] = outcome.totals[i]
        tally.row[0] += 1
