"""Runs on a scenario that draws a new network at each reset.

There is no steady state to wait for: the task is to learn each site while running it. So every
run starts empty on a listed site, and all of its slots count. It owes for the bits that it leaves.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcn_baselines.policies.protocol import Policy
from wpcn_experiments.evaluation.batches import Batch, joined, mean_figures, play_batch
from wpcn_experiments.evaluation.lengths import BATCHES
from wpcn_experiments.evaluation.playing import begin_runs, run_seeds
from wpcn_experiments.evaluation.settling import Debt, metered, settled_figures
from wpcn_experiments.evaluation.steadiness import shortfall
from wpcn_experiments.evaluation.user_envs import UserEnv
from wpcn_experiments.jobs.progress import Bar
from wpcn_gym import Objective
from wpcn_gym.network.build import build_network
from wpcn_gym.network.prices import base_prices
from wpcn_gym.network.sites import site_scenario
from wpcn_gym.objectives.objective import own
from wpcn_gym.physics.types import Array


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
        objective: Objective | None = None,
        **options: Any,
    ) -> None:
        self._size, self._slot_s = -(-slots // BATCHES), policy.scenario.slot_s
        self._scenario, self._objective, self._sites = policy.scenario, objective, sites
        seeded = list(zip(sites, run_seeds(seed, len(sites)), strict=True))
        groups = [seeded] if policy.batched and env is None else [[each] for each in seeded]
        played: list[list[Batch]] = []
        self._played = played
        for group in groups:
            starts = [{"site": site} for site, _ in group] * (env.runs if env else 1)
            running = begin_runs(
                policy, group[0][1], starts, env=env, objective=own(objective), **options
            )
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

    def account(self) -> tuple[Array, Array, Debt]:
        """Each batch's totals, `metered` cost and debt, over all the runs together."""
        assert self._objective is not None
        costs = np.hstack([metered(each, self._objective, self._slot_s) for each in self._played])
        left_bits = np.vstack([each[-1].queues_bits[1] for each in self._played])
        owed_j = 0.0
        for site, bits in zip(self._sites, np.split(left_bits, len(self._sites)), strict=True):
            prices = base_prices(build_network(site_scenario(self._scenario, site)))
            owed_j += (prices.bit * bits).sum()
        owed = Debt(np.zeros((BATCHES, 1)), np.full((BATCHES, 1), owed_j / BATCHES))
        return self._totals.sum(axis=1, keepdims=True), costs.sum(axis=1, keepdims=True), owed

    def costs(self) -> dict[str, Any]:
        """The settled cost and power, if it has an objective."""
        if self._objective is None:
            return {}
        return settled_figures(
            *self.account(), self._objective, self._size * self.runs, self._slot_s
        )

    def verdict(self) -> dict[str, Any]:
        """It counts as steady if it keeps up on every site."""
        each = (
            mean_figures(self._totals[:, [run]], self._size, self._slot_s)
            for run in range(self.runs)
        )
        faults = Counter(
            fault.words for figures in each for fault in shortfall(figures, self._objective)
        )
        words = [
            f"{k} in {count} of its {self.runs} runs on new sites" for k, count in faults.items()
        ]
        return {
            "steady": not words,
            "verdict": "not steady: " + "; ".join(words) if words else "steady",
        }
