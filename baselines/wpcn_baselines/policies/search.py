"""A search over a few positive settings, for when each trial is dear."""

from collections.abc import Callable, Mapping

from wpcn_baselines.policies.protocol import Settings, Tunable


def pattern_search(
    cost: Callable[[Settings], float], start: Settings, trials: int, rules: Mapping[str, Tunable]
) -> tuple[Settings, float]:
    """Scale one setting at a time. A step that helps is repeated; else it turns, then shrinks."""
    best = {key: rules[key].fit(value) for key, value in start.items()}
    seen = {tuple(best.values()): cost(best)}
    lowest = min(seen.values())
    factors = {key: rules[key].step for key in best}
    for _ in range(trials):
        for key in best:
            for _turn in range(2):
                helped = False
                while len(seen) < trials:
                    trial = best | {key: rules[key].fit(best[key] * factors[key])}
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
