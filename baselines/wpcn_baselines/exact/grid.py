"""A small task as a finite decision process. Queues are rounded down, and batteries up.

Given the job, each source moves on its own. So the process is kept as one small table for each
source, and only its values have an entry for every joint state.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcn_baselines.exact.laws import Chain, arrival_chances, chain_of, whole_steps
from wpcn_baselines.exact.open_env import View
from wpcn_baselines.exact.scope import fades
from wpcn_baselines.exact.task import Task
from wpcn_gym import PowerCost
from wpcn_gym.physics.types import BACKLOG, DROPPED, ENERGY, TOTALS, Array

MOST_STEPS = 512  # of one queue or battery
FINENESS = 0.03  # what a step counts for, beside the rounding of the usual amounts


class Source(NamedTuple):
    """One source's states, each a cell of its two channels, a queue and a battery."""

    energy: Chain
    link: Chain
    queue_steps: int
    battery_steps: int
    arrivals: Array  # [K] the chance of each number of queue steps
    after: Array  # [jobs, states] where each job leaves each state, before the arrivals
    held_w: Array  # [queue_steps + K] the cost of a queue that arrivals have raised so far

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of its states."""
        levels = self.queue_steps + 1, self.battery_steps + 1
        return len(self.energy.gains), len(self.link.gains), *levels

    def nearest(self, view: View, s: int) -> Array:
        """The state that stands for source `s` of each view."""
        cells = self.energy.cell(view.energy_gain[:, s]), self.link.cell(view.link_gain[:, s])
        levels = view.queue[:, s] * self.queue_steps, view.battery[:, s] * self.battery_steps
        return np.ravel_multi_index((*cells, *np.rint(levels).astype(np.int64)), self.shape)


class Grid:
    """The process on at most `states` joint states. Values are arrays with an axis for each source.

    Attributes:
        job_w: What each job costs at once [jobs].
    """

    def __init__(self, task: Task, objective: PowerCost, states: int) -> None:
        self.task, self.objective = task, objective
        each = int(states ** (1 / task.sources) + 1e-9)
        self.sources = [_source(task, objective, s, each) for s in range(task.sources)]
        self.shape = tuple(math.prod(source.shape) for source in self.sources)
        one = View(*np.ones((4, 1, task.sources)))
        joules = np.concatenate([task.play(one, job)[2] for job in range(task.jobs)])
        self.job_w = _cost_w(task, objective, ENERGY, joules)
        self._moves, self._held_w = [], np.zeros(())
        for source in self.sources:
            moves, held_w = _queue_moves(source)
            self._moves += [source.energy.moves, source.link.moves, moves, None]
            held_w = np.broadcast_to(held_w[:, None], source.shape).ravel()
            self._held_w = np.add.outer(self._held_w, held_w)

    def nearest(self, view: View) -> tuple[Array, ...]:
        """The joint state that stands for each view, as an index."""
        return tuple(source.nearest(view, s) for s, source in enumerate(self.sources))

    def expected(self, values: Array) -> Array:
        """From where a job leaves it: the mean cost of the queues, plus the next slot's value."""
        before = 1
        for moves, size in zip(self._moves, self.axes, strict=True):
            if moves is not None and size > 1:
                values = moves @ values.reshape(before, size, -1)
            before *= size
        return values.reshape(self.shape) + self._held_w

    def job_values(self, expected: Array, job: int) -> Array:
        """The value of doing that job in each state."""
        for axis, source in enumerate(self.sources):
            expected = expected.take(source.after[job], axis)
        expected += self.job_w[job]
        return expected

    @property
    def axes(self) -> tuple[int, ...]:
        """Each source's shape in turn."""
        return tuple(size for source in self.sources for size in source.shape)


def _cost_w(task: Task, objective: PowerCost, total: int, amounts: Array) -> Array:
    return objective.joules(np.outer(amounts, np.arange(len(TOTALS)) == total)) / task.net.slot_s


def _source(task: Task, objective: PowerCost, s: int, states: int) -> Source:
    scenario, net = task.scenario, task.net
    cells = max(round(0.7 * states**0.25), 2)
    energy = chain_of(scenario, net.energy_fading, net.antennas, cells)
    link = chain_of(scenario, net.data_fading, 1, cells)
    steps = _steps(task, s, energy, link, states // (len(energy.gains) * len(link.gains)))
    arrivals = arrival_chances(scenario, net.traffic, s, steps[0])
    raised = np.arange(steps[0] + len(arrivals)) / steps[0]
    kept_bits, dropped_bits = net.storage.buffer_bits * np.array(
        [np.minimum(raised, 1), np.maximum(raised - 1, 0)]
    )
    held_w = _cost_w(task, objective, BACKLOG, kept_bits)
    held_w += _cost_w(task, objective, DROPPED, dropped_bits)
    source = Source(energy, link, *steps, arrivals, np.zeros(0), held_w)

    e, d, q, b = np.indices(source.shape).reshape(4, -1)
    view = _alike(task, q / steps[0], b / steps[1], energy.gains[e], link.gains[d])
    after = []
    for job in range(task.jobs):
        queue, battery, _ = task.play(view, job)
        levels = whole_steps(queue[:, s], steps[0]), -whole_steps(-battery[:, s], steps[1])
        after.append(np.ravel_multi_index((e, d, *levels), source.shape))
    return source._replace(after=np.array(after))


def _alike(task: Task, *parts: Array | float) -> View:
    """Views in which every source is the same."""
    columns = (part[:, None] for part in np.broadcast_arrays(*parts))
    return View(*(np.broadcast_to(column, (len(column), task.sources)) for column in columns))


def _steps(task: Task, s: int, energy: Chain, link: Chain, levels: int) -> tuple[int, int]:
    """The steps of the queue and the battery that lose least to rounding.

    A step that divides a packet, a slot's bits and a slot's joules rounds next to nothing.
    """
    scenario, traffic = task.scenario, task.net.traffic
    packet_bits = scenario.packet_bits if scenario.arrivals == "poisson" else traffic.peak_bits[s]
    packet = min(packet_bits / task.net.storage.buffer_bits, 1.0)
    loads = np.repeat([packet, 1.0], len(link.gains))
    queue, battery, _ = task.play(
        _alike(task, loads, 1.0, 1.0, np.tile(link.gains, 2)), task.send[s]
    )
    empty = _alike(task, 0.0, 0.0, energy.gains, 1.0)
    stored = np.concatenate([task.play(empty, job)[1][:, s] for job in range(task.jobs)])
    steps = np.arange(1, MOST_STEPS + 1)

    def loss(added: Array, usual: float) -> Array:
        """`added` are amounts that rounding up makes larger, as shares of the range."""
        gained = -whole_steps(-added[:, None], steps) / steps - added[:, None]
        if fades(scenario):
            gained = np.full(gained.shape, 0.5) / steps
        return (gained[abs(added) > 1e-9].sum(axis=0) + FINENESS / steps) / max(
            usual, 1 / MOST_STEPS
        )

    sent, spent = loads - queue[:, s], 1 - battery[:, s]
    losses = np.add.outer(
        loss(np.append(sent, -packet), packet), loss(np.append(stored, -spent), spent.min())
    )
    losses[np.outer(steps + 1, steps + 1) > max(levels, 4)] = np.inf
    queue_steps, battery_steps = np.unravel_index(losses.argmin(), losses.shape)
    return int(steps[queue_steps]), int(steps[battery_steps])


def _queue_moves(source: Source) -> tuple[Array, Array]:
    """Where the arrivals take each queue [Q, Q], and what it then costs on average [Q]."""
    queue = np.arange(source.queue_steps + 1)[:, None]
    raised, moves = queue + np.arange(len(source.arrivals)), np.zeros((len(queue),) * 2)
    np.add.at(moves, (queue, np.minimum(raised, source.queue_steps)), source.arrivals)
    return moves, source.held_w[raised] @ source.arrivals
