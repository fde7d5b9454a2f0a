"""Tuning a policy's settings for a scenario and a backlog weight, on seeds of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wpcn_baselines.policies.protocol import Effort, Settings, Tunable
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
from wpcn_gym import InputError, Objective, Scenario
from wpcn_gym.objectives.loading import objective_digest, objective_on

DISTINCT = 1.25  # the least ratio between the backlogs of two points of a curve
FURTHER = 8.0  # the ratio between urgencies, where a curve is carried on
MOST_FURTHER = 2
HASTY = 0.15, 1.0, 8.0  # more urgencies to start from, since an objective may care little for power
RETREATS = (0, 0.1, 0.3, 1)  # shares of the way back to the guess
SITES_EFFORT = 4  # times a trial's slots, where several sites share them


def tuning_job(
    name: str,
    scenario: Scenario,
    urgencies: Sequence[float],
    quick: bool = False,
    env: str | None = None,
    objective: str | None = None,
    *,
    seed: int = 0,
    effort: Effort | None = None,
) -> Job:
    """The job that tunes a policy: by default, with the effort that it declares."""
    effort = effort or declared(name).effort
    slots, trials = (500, 2) if quick else (effort.trial_slots, effort.trials)
    arguments: dict[str, Any] = {"name": name, "scenario": scenario.model_dump()}
    arguments |= {"urgencies": list(urgencies), "slots": slots, "trials": trials, "env": env}
    arguments |= {"objective": objective, "seed": seed, "effort": effort._asdict()}
    reads = files_digest(name, env) + objective_digest(objective)
    return Job(f"tuning {name}", tune, arguments, reads)


def tune(
    name: str,
    scenario: dict[str, Any],
    urgencies: list[float],
    slots: int,
    trials: int,
    env: str | None = None,
    objective: str | None = None,
    seed: int = 0,
    effort: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """The best settings found for each urgency, by a pattern search of `trials` runs for each.

    Each search starts from the policy's guess, moved as the last search moved its own. Where points
    fall together, as when small buffers leave no room to wait, the curve is carried on to greater
    urgencies.

    Args:
        objective: The name of a user's own. Like throughput it has no urgency, so there is one
            point: the search starts from the best guess of any urgency, and moves the knob too.
        seed: Which tuning this is. Each has random numbers of its own, and none an evaluation's.
        effort: In place of the policy's own, for a trial's warm-up and whether it settles.
    """
    built = Scenario(**scenario)
    usual = Effort(**effort) if effort else declared(name).effort
    with setting_for(built, env) as source:
        own = objective_on(built, objective)
        tuner = _Tuner(
            name, built, source, usual._replace(trials=trials, trial_slots=slots), seed, own
        )
        if own:
            starts = [*urgencies, *HASTY] if tuner.has_range(urgencies[0]) else urgencies[:1]
            return {"tuned": [tuner.best_for(min(starts, key=tuner.cost_of_guess))]}
        found = [tuner.best_for(urgency) for urgency in urgencies]
        for _ in range(MOST_FURTHER):
            if not tuner.has_range(found[-1]["urgency"]) or _distinct(found) >= len(urgencies):
                break
            further = tuner.best_for(FURTHER * found[-1]["urgency"])
            if _distinct([*found, further]) == _distinct(found):
                break
            found.append(further)
    return {"tuned": found}


@dataclass
class _Tuner:
    name: str
    scenario: Scenario
    source: Any
    effort: Effort
    seed: int
    objective: Objective | None

    def __post_init__(self) -> None:
        self._kind = declared(self.name)
        self._moved: dict[str, float] = {}

    def cost_of_guess(self, urgency: float) -> float:
        return self._score(self._guess(urgency), 0.0, first=False)["cost"]

    def has_range(self, urgency: float) -> bool:
        """Whether the policy's settings follow the urgency at all."""
        return self._guess(urgency) != self._guess(FURTHER * urgency)

    def best_for(self, urgency: float) -> dict[str, Any]:
        weight, guess = backlog_weight(self.scenario, urgency), self._guess(urgency)
        knob = {self._kind.knob: Tunable(3.0)} if self.objective and self._kind.knob else {}
        rules = {key: rule for key, rule in {**knob, **self._kind.tunable}.items() if key in guess}
        if not rules or min(guess[key] for key in rules) <= 0:
            raise InputError(
                f"cannot tune {self.name}: each of its tunable settings needs a positive "
                f"default, or one from its guess; got {guess}"
            )
        scores: dict[str, dict[str, float]] = {}

        def cost(settings: Settings) -> float:
            if repr(settings) not in scores:
                scores[repr(settings)] = self._score(guess | settings, weight, first=not scores)
            return scores[repr(settings)]["cost"]

        start = {key: guess[key] * self._moved.get(key, 1.0) for key in rules}
        found, _ = pattern_search(cost, start, self.effort.trials, rules)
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
        return self._kind.guess(self.scenario, urgency)

    def _score(self, settings: Settings, weight: float, first: bool) -> dict[str, float]:
        try:
            policy = make_policy(self.name, self.scenario, **settings)
        except ValueError:  # The search may leave a setting's range, but must start within it.
            if first:
                raise
            return {"cost": math.inf}
        slots, seed = self.effort.trial_slots, TUNING_SEED + self.seed
        warmup = round(self.effort.trial_warmup * slots)
        slots *= 1 if self.scenario.network_generator is None else SITES_EFFORT
        return score(
            policy, self.source, weight, slots, seed, warmup=warmup, objective=self.objective
        )

    def _holds(self, settings: Settings) -> bool:
        """Whether it is steady on the tuning seed.

        One that is slow to settle is not asked, and held-out sites are never used to choose.
        """
        if self.effort.settling != 1 or self.scenario.network_generator is not None:
            return True
        policy = make_policy(self.name, self.scenario, **settings)
        slots = max(self.effort.trial_slots, 20)
        options: dict[str, Any] = {"seed": TUNING_SEED + self.seed, "objective": self.objective}
        return evaluate(policy, self.source, slots=slots, max_slots=4 * slots, **options).steady


def _distinct(points: list[dict[str, Any]]) -> int:
    """How many of the points lie apart in backlog."""
    count, last = 0, -1.0
    for bits in sorted(point["backlog_bits"] for point in points):
        if bits > DISTINCT * last:
            count, last = count + 1, bits
    return count
