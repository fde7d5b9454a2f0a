"""Tuning a baseline's settings for a scenario and a backlog weight, on seeds of its own."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from wpcn_baselines import Placeholder, Priced, make_baseline
from wpcn_experiments.evaluation.scoring import TUNING_SEED, backlog_weight, score
from wpcn_experiments.jobs.runner import Job
from wpcn_gym import Scenario

TUNABLE = ("priced", "placeholder", "placeholder-online", "backpressure", "harvest-then-transmit")
MOST_ENERGY_SHARE = 0.97  # of a first guess

_EFFORT = {"priced": (80_000, 14), "placeholder": (50_000, 9), "placeholder-online": (60_000, 3)}

Settings = dict[str, float]


def first_guess(name: str, scenario: Scenario, urgency: float) -> Settings:
    """Untuned settings for about this urgency. They scale with the scenario."""
    reference = Priced(scenario)
    slot_bits, root = reference.base_prices.slot_bits, math.sqrt(urgency)
    if name == "priced":
        storage = {"reserve": reference.reserve} if scenario.battery_j is not None else {}
        return {"queue_bits": 10 * slot_bits / urgency, "margin": 1.7 * root} | storage
    if name == "placeholder":
        return {"lift": 0.2 + 8 * root, "v": Placeholder(scenario).v}
    if name == "placeholder-online":
        return {"target_bits": 0.5 * slot_bits / root}
    if name == "backpressure":
        return {"threshold_bits": slot_bits / root, "reserve_slots": 1000.0}
    flows_j = reference.link_price @ reference.flows_bps.sum(axis=1)
    return {"energy_share": min(1.35 * float(flows_j) / scenario.ap_power_w, MOST_ENERGY_SHARE)}


def untuned_curve(name: str, scenario: Scenario, urgencies: Sequence[float]) -> list[Settings]:
    """A first guess for each urgency.

    Fixed routes may need far more than the optimum's energy, so that baseline's guess, which is
    the same for any urgency, is raised by a quarter each time.
    """
    guesses = [first_guess(name, scenario, urgency) for urgency in urgencies]
    if name != "harvest-then-transmit":
        return guesses
    shares = (guess["energy_share"] * 1.25**i for i, guess in enumerate(guesses))
    return [{"energy_share": min(share, MOST_ENERGY_SHARE)} for share in shares]


def tuning_job(
    name: str, scenario: Scenario, urgencies: Sequence[float], quick: bool = False
) -> Job:
    """The job that tunes a baseline. `priced`, the strongest, gets the most trials."""
    slots, trials = _EFFORT.get(name, (50_000, 8))
    arguments = {"name": name, "scenario": scenario.model_dump(), "urgencies": list(urgencies)}
    effort = {"slots": 500, "trials": 2} if quick else {"slots": slots, "trials": trials}
    return Job(f"tuning {name}", tune, arguments | effort)


def tune(
    name: str, scenario: dict[str, Any], urgencies: list[float], slots: int, trials: int
) -> dict[str, Any]:
    """The best settings found for each urgency, by a pattern search of `trials` runs for each.

    The cost is the one that the structured agent is trained on. Each search starts from the first
    guess, moved as the last search moved its own.
    """
    built = Scenario(**scenario)
    found = []
    moved: Settings = {}
    for urgency in urgencies:
        weight, guess = backlog_weight(built, urgency), first_guess(name, built, urgency)

        def cost_w(settings: Settings, weight: float = weight) -> float:
            if settings.get("energy_share", 0) > 1:
                return math.inf
            policy = make_baseline(name, built, **settings)
            learning = 5 * slots if name == "placeholder-online" else None
            return score(policy, built, weight, slots, TUNING_SEED, warmup=learning)["cost_w"]

        start = {key: value * moved.get(key, 1.0) for key, value in guess.items()}
        best, cost = _pattern_search(cost_w, start, trials)
        moved = {key: best[key] / guess[key] for key in guess}
        found.append({"urgency": urgency, "settings": best, "cost_w": cost})
    return {"tuned": found}


_FIRST_FACTOR = {
    "target_bits": 0.5,
    "energy_share": 1.08,
    "queue_bits": 3.0,
    "v": 3.0,
    "reserve_slots": 4.0,
}


def _pattern_search(
    cost: Callable[[Settings], float], start: Settings, trials: int
) -> tuple[Settings, float]:
    """Scale one setting at a time. A step that helps is repeated; else it turns, then shrinks."""
    best = {key: _rounded(value) for key, value in start.items()}
    seen = {tuple(best.values()): cost(best)}
    lowest = min(seen.values())
    factors = {key: _FIRST_FACTOR.get(key, 1.7) for key in best}
    for _ in range(trials):
        for key in best:
            for _turn in range(2):
                helped = False
                while len(seen) < trials:
                    trial = best | {key: _rounded(best[key] * factors[key])}
                    if (point := tuple(trial.values())) not in seen:
                        seen[point] = cost(trial)
                    if seen[point] >= lowest:
                        break
                    best, lowest, helped = trial, seen[point], True
                if helped:
                    break
                factors[key] = 1 / factors[key]
            factors[key] **= 0.5
    return best, lowest


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
