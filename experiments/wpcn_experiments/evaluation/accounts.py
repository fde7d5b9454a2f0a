"""The part of a run's ledger that lies between two moments."""

import copy
from collections.abc import Sequence
from typing import Any

from wpcn_gym.envs.ledger import Ledger


def snapshots(ledgers: Sequence[Ledger]) -> list[Ledger]:
    """Copies that later slots do not change."""
    copies = [copy.copy(ledger) for ledger in ledgers]
    for each in copies:
        each.stream_bits, each.node_sums = each.stream_bits.copy(), each.node_sums.copy()
        each.streams = [copy.copy(stream) for stream in each.streams]
    return copies


def between(first: Ledger, last: Ledger) -> Ledger:
    """What was entered after the one snapshot, up to the other. A bit keeps its true age."""
    part: Any = copy.copy(last)
    part.slots = last.slots - first.slots
    part.totals, part.cost = last.totals - first.totals, last.cost - first.cost
    part.stream_bits = last.stream_bits - first.stream_bits
    part.node_sums = last.node_sums - first.node_sums
    pairs = zip(first.streams, last.streams, strict=True)
    part.streams = [_StreamBetween(*pair, first.slots) for pair in pairs]
    return part


class _StreamBetween:
    def __init__(self, first: Any, last: Any, first_slot: int) -> None:
        self._last, self._first_slot = last, first_slot
        self.delays = last.delays.copy()
        self.delays[: len(first.delays)] -= first.delays

    def queued_before(self, slot: int) -> float:
        return self._last.queued_before(self._first_slot + slot)
