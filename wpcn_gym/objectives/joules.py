"""The built-in cost's formula, which NumPy and the compiled step share."""

from typing import Any

from wpcn_gym.runtime.compiled import inlined


def cost_j(energy_j: Any, backlog_bits: Any, dropped_bits: Any, held: float, lost: float) -> Any:
    """The energy, with `held` joules for each queued bit and `lost` for each dropped one."""
    return energy_j + (held * backlog_bits + lost * dropped_bits)


compiled_cost_j = inlined(cost_j)
