"""Tuning a policy's settings for a scenario and a backlog weight, on seeds of its own."""

import math
from collections.abc import Sequence
from typing import Any

from wpcn_baselines.policies.protocol import Settings
from wpcn_baselines.policies.search import pattern_search
from wpcn_experiments.comparison.named_policies import (
    declared,
    files_digest,
    make_policy,
    setting_for,
)
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.evaluation.scoring import TUNING_SEED, backlog_weight, score
from wpcn_experiments.jobs.job import Job
from wpcn_gym import InputError, Scenario

DISTINCT = 1.25  # the least ratio between the backlogs of two points of a curve
FURTHER = 8.0  # the ratio between urgencies, where a curve is carried on
MOST_FURTHER = 2
RETREATS = (0, 0.1, 0.3, 1)  # shares of the way back to the guess
SITES_EFFORT = 4  # times a trial's slots, where several sites share them


def tuning_job(
    name: str,
    scenario: Scenario,
    urgencies: Sequence[float],
    quick: bool = False,
    env: str | None = None,
) -> Job:
    """The job that tunes a policy, with the effort that it declares."""
    effort = declared(name).effort
    slots, trials = (500, 2) if quick else (effort.trial_slots, effort.trials)
    arguments: dict[str, Any] = {
        "name": name,
        "scenario": scenario.model_dump(),
        "urgencies": list(urgencies),
    }
    arguments |= {"slots": slots, "trials": trials, "env": env}
    return Job(f"tuning {name}", tune, arguments, files_digest(name, env))


def tune(
    name: str,
    scenario: dict[str, Any],
    urgencies: list[float],
    slots: int,
    trials: int,
    env: str | None = None,
) -> dict[str, Any]:
    """The best settings found for each urgency, by a pattern search of `trials` runs for each.

    The cost is the one that the structured agent is trained on. Each search starts from the
    policy's guess, moved as the last search moved its own. Where points fall together, as when
    small buffers leave no room to wait, the curve is carried on to greater urgencies.
    """
    built = Scenario(**scenario)
    with setting_for(built, env) as source:
        tuner = _Tuner(name, built, source, slots, trials)
        found = [tuner.best_for(urgency) for urgency in urgencies]
        for _ in range(MOST_FURTHER):
            if not tuner.has_range(found[-1]["urgency"]) or _distinct(found) >= len(urgencies):
                break
            further = tuner.best_for(FURTHER * found[-1]["urgency"])
            if _distinct([*found, further]) == _distinct(found):
                break
            found.append(further)
    return {"tuned": found}


class _Tuner:
    def __init__(self, name: str, scenario: Scenario, source: Any, slots: int, trials: int) -> None:
        self._name, self._kind, self._slots, self._trials = name, declared(name), slots, trials
        self._scenario, self._source = scenario, source
        self._moved: dict[str, float] = {}

    def has_range(self, urgency: float) -> bool:
        """Whether the policy's settings follow the urgency at all."""
        return self._guess(urgency) != self._guess(FURTHER * urgency)

    def best_for(self, urgency: float) -> dict[str, Any]:
        weight, guess = backlog_weight(self._scenario, urgency), self._guess(urgency)
        rules = {key: rule for key, rule in self._kind.tunable.items() if key in guess}
        if not rules or min(guess[key] for key in rules) <= 0:
            raise InputError(
                f"cannot tune {self._name}: each of its tunable settings needs a positive "
                f"default, or one from its guess; got {guess}"
            )
        scores: dict[str, dict[str, float]] = {}

        def cost(settings: Settings) -> float:
            if repr(settings) not in scores:
                scores[repr(settings)] = self._score(guess | settings, weight, first=not scores)
            return scores[repr(settings)]["cost_w"]

        start = {key: guess[key] * self._moved.get(key, 1.0) for key in rules}
        found, _ = pattern_search(cost, start, self._trials, rules)
        # A short trial can mistake a slow drift for a saving. Then go back towards the guess.
        retreats = [
            {
                key: rule.fit(found[key] ** (1 - back) * guess[key] ** back)
                for key, rule in rules.items()
            }
            for back in RETREATS
        ]
        best = next((each for each in retreats if self._holds(guess | each)), found)
        self._moved = {key: best[key] / guess[key] for key in rules}
        cost(best)
        return {"urgency": urgency, "settings": guess | best} | scores[repr(best)]

    def _guess(self, urgency: float) -> Settings:
        return self._kind.guess(self._scenario, urgency)

    def _score(self, settings: Settings, weight: float, first: bool) -> dict[str, float]:
        try:
            policy = make_policy(self._name, self._scenario, **settings)
        except ValueError:  # The search may leave a setting's range, but must start within it.
            if first:
                raise
            return {"cost_w": math.inf}
        warmup = round(self._kind.effort.trial_warmup * self._slots)
        slots = self._slots * (1 if self._scenario.network_generator is None else SITES_EFFORT)
        return score(policy, self._source, weight, slots, TUNING_SEED, warmup=warmup)

    def _holds(self, settings: Settings) -> bool:
        """Whether it is steady on the tuning seed.

        One that is slow to settle is not asked, and held-out sites are never used to choose.
        """
        if self._kind.effort.settling != 1 or self._scenario.network_generator is not None:
            return True
        policy = make_policy(self._name, self._scenario, **settings)
        lengths: dict[str, Any] = {
            "slots": max(self._slots, 20),
            "max_slots": max(4 * self._slots, 20),
        }
        return evaluate(policy, self._source, seed=TUNING_SEED, **lengths).steady


def _distinct(points: list[dict[str, Any]]) -> int:
    """How many of the points lie apart in backlog."""
    count, last = 0, -1.0
    for bits in sorted(point["backlog_bits"] for point in points):
        if bits > DISTINCT * last:
            count, last = count + 1, bits
    return count
