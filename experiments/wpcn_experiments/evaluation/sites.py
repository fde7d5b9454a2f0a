"""Runs on a scenario that draws a new network at each reset.

There is no steady state to wait for: the task is to learn each site while running it. So every
run starts empty on a listed site, and all of its slots count.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_baselines.policies.protocol import Policy
from wpcn_experiments.evaluation.batches import Batch, joined, mean_figures, play_batch
from wpcn_experiments.evaluation.lengths import BATCHES
from wpcn_experiments.evaluation.playing import begin_runs, run_seeds
from wpcn_experiments.evaluation.steadiness import LEAST_DELIVERED
from wpcn_experiments.evaluation.user_envs import UserEnv
from wpcn_experiments.jobs.progress import Bar
from wpcn_gym.physics.types import ARRIVED, DELIVERED, Array


class SiteRuns:
    """A run of `slots` slots, rounded up to whole batches, on each of the `sites`.

    Each copy in a user's vector env makes such a run on each site.
    """

    def __init__(
        self,
        policy: Policy,
        env: UserEnv | None,
        sites: Sequence[int],
        slots: int,
        seed: int,
        bar: Bar | None = None,
        **options: Any,
    ) -> None:
        self._size, self._slot_s = -(-slots // BATCHES), policy.scenario.slot_s
        seeded = list(zip(sites, run_seeds(seed, len(sites)), strict=True))
        groups = [seeded] if policy.batched and env is None else [[each] for each in seeded]
        played: list[list[Batch]] = []
        for group in groups:
            starts = [{"site": site} for site, _ in group] * (env.runs if env else 1)
            running = begin_runs(policy, group[0][1], starts, env=env, **options)
            played.append([])
            for _ in range(BATCHES):
                played[-1].append(play_batch(running, self._size))
                if bar is not None:
                    bar.advance(self._size * len(group))
        self._totals = np.hstack([[batch.totals for batch in batches] for batches in played])
        self.runs = self._totals.shape[1]
        self.slots = BATCHES * self._size * self.runs
        self.ledgers = [ledger for batches in played for ledger in joined(batches).ledgers]

    @property
    def totals(self) -> Array:
        """Each run's sums of the five `info` values [R, 5]."""
        return self._totals.sum(axis=0)

    def figures(self) -> dict[str, Any]:
        """Means over all sites. The list is fixed, so the intervals come from the batches."""
        pooled = self._totals.sum(axis=1, keepdims=True)
        return mean_figures(pooled, self._size * self.runs, self._slot_s)

    def verdict(self) -> dict[str, Any]:
        """It counts as steady if it keeps up on every site."""
        kept_up = self.totals[:, DELIVERED] >= LEAST_DELIVERED * self.totals[:, ARRIVED]
        if kept_up.all():
            return {"steady": True, "verdict": "steady"}
        where = f"in {np.count_nonzero(~kept_up)} of its {self.runs} runs on new sites"
        return {
            "steady": False,
            "verdict": f"not steady: it delivers under {LEAST_DELIVERED:.0%} {where}",
        }
