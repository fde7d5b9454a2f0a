"""Python's part in a compiled loop: it makes the arrays, and answers for the scheduler."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wpcn_baselines.control.loop import Loop, Port, Tally
from wpcn_baselines.control.plan import ANSWERED, Plan
from wpcn_baselines.control.rollouts import LEDGER_SLOTS
from wpcn_baselines.control.scheduler_choice import ScheduleProblem, Scheduler
from wpcn_gym.network.buffers import new_control, new_outcome, new_state, new_workspace
from wpcn_gym.physics.types import NODE_FLOWS, STREAM_FLOWS, TOTALS, Network
from wpcn_gym.runtime.compiled import Bundle
from wpcn_gym.spaces.action import Actions
from wpcn_gym.spaces.observation import Observations


def new_loop(
    net: Network, memory: Any, plan: Plan, observations: Observations, actions: Actions
) -> Bundle[Loop]:
    """An empty network under the controller that has this memory and plan."""
    stream_bits = np.zeros((LEDGER_SLOTS, len(STREAM_FLOWS), len(net.traffic.sink)))
    for_ledger = stream_bits, np.zeros((len(NODE_FLOWS), net.radio.nodes)), np.full(1, -1)
    tally = Tally(np.zeros(len(TOTALS)), np.zeros(plan.usable.shape), *for_ledger)
    sizes = observations.fields.size, actions.fields.size
    port = Port(observations.scales, *(np.zeros(size, np.float32) for size in sizes))
    scratch = new_control(net), new_outcome(net), new_workspace(net)
    return Bundle(Loop(net, new_state(net), memory, plan, *scratch, tally, port))


def run_loop(
    bundle: Bundle[Loop], play: Callable[[Any, int], int], slots: int, scheduler: Scheduler
) -> None:
    """Call `play`, and answer the scheduling problems that it hands back."""
    loop, left = bundle.contents, max(slots, 1)
    while left := left - play(bundle.handle, left if slots else 0):
        forecast = loop.plan.forecast
        gain = forecast.gain if forecast.active else loop.state.data_gain
        problem = ScheduleProblem(loop.net.radio, gain, loop.plan.offers)
        loop.control.link_power_w[:] = problem.checked(scheduler(problem))
        loop.plan.status[0] = ANSWERED
