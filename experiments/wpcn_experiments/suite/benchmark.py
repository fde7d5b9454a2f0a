"""The tuning, training and measuring behind `wpcn suite run`, `duel`, `score` and `teams`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wpcn_baselines import BASELINES
from wpcn_baselines.policies.protocol import USUAL_URGENCY
from wpcn_experiments.comparison.bounds import bound_job, bound_summary
from wpcn_experiments.comparison.named_policies import check_policy, declared, files_digest
from wpcn_experiments.comparison.results import Comparison, gather
from wpcn_experiments.comparison.rows import training_job
from wpcn_experiments.comparison.tuning import tuning_job
from wpcn_experiments.comparison.user_code import make_env
from wpcn_experiments.evaluation.scoring import VALIDATION_SEED, backlog_weight, drop_price
from wpcn_experiments.jobs.digests import code_digest
from wpcn_experiments.jobs.provenance import versions
from wpcn_experiments.jobs.runner import STORE, Job, JobResult, claim_store, run_jobs
from wpcn_experiments.suite.files import FORMAT
from wpcn_experiments.suite.protocol import FIRST_EVALUATION_SEED, Protocol, measure_row
from wpcn_experiments.suite.statistics import BASELINE, CHALLENGER, EXTRA, least_cost_w
from wpcn_gym import InputError, Scenario, load_scenario
from wpcn_gym.runtime.files import PathLike, write_json

CHOOSING_SEED = VALIDATION_SEED + 1  # on which a side's best is chosen


class Entrant(NamedTuple):
    """A policy in a line-up. Its kth tuning or training is measured on the kth evaluation seed."""

    label: str
    policy: str  # its name, or the folder to train it in; {seed} stands for k
    role: str = CHALLENGER
    settings: Mapping[str, Any] = {}  # in place of its guess's; with any, it is not tuned
    training: Mapping[str, Any] | None = None  # the `algorithm`, `scenario` and settings
    env: str | None = None
    deterministic: bool = True
    keys: Mapping[str, Any] = {}  # of the scenario, to change for it; the bounds must still hold

    def name(self, k: int) -> str:
        return self.policy.replace("{seed}", str(k))


class Benchmark(NamedTuple):
    """Where and how to run. With `keep`, the baselines' jobs are shared with other runs."""

    out: PathLike
    protocol: Protocol
    keep: bool = False
    workers: int | None = None
    overwrite: bool = False
    resume: bool = False
    tune: bool = True
    urgencies: Sequence[float] = (USUAL_URGENCY,)

    @property
    def folder(self) -> Path:
        return Path(self.out).expanduser()

    def run(self, lineups: Mapping[str, Sequence[Entrant]]) -> dict[str, Any]:
        """What the result file holds: for each preset, a comparison with a row for each seed."""
        for name, lineup in lineups.items():
            self._check(load_scenario(name), lineup)
        claim_store(self.out, self.overwrite, self.resume)
        presets = [self._preset(name, lineup) for name, lineup in lineups.items()]
        return {"protocol": presets[0]["protocol"], "versions": versions(), "presets": presets}

    def save(self, name: str, result: dict[str, Any]) -> dict[str, Any]:
        """Write the result, with whatever a view has added to it."""
        write_json(self.folder / name, *FORMAT, result)
        return result

    def _check(self, scenario: Scenario, lineup: Sequence[Entrant]) -> None:
        ranked = [each for each in lineup if each.role != EXTRA]
        for i, each in enumerate(ranked):
            if each.label in [other.label for other in ranked[:i]]:
                raise InputError(f"the line-up already has rows named {each.label}")
            for k in range(0 if each.training else self.protocol.seeds):
                check_policy(each.name(k), scenario.replace(**each.keys))
            if each.env:
                make_env(each.env, scenario.replace(**each.keys)).close()

    def _preset(self, name: str, lineup: Sequence[Entrant]) -> Comparison:
        scenario = load_scenario(name)
        places = [
            (entrant, urgency, k)
            for entrant in lineup
            for urgency in ([USUAL_URGENCY] if entrant.role == EXTRA else self.urgencies)
            for k in range(1 if entrant.role == EXTRA else self.protocol.seeds)
        ]
        first = {i: job for i, at in enumerate(places) if (job := self._preparing(scenario, *at))}
        prepared = self._done({"bound": bound_job(scenario)} | first, f"{name}: preparing")
        bound = prepared.pop("bound")
        failed = {places[i][0].label for i, result in prepared.items() if result.error}

        jobs: dict[Any, Job] = {}
        for i, (entrant, urgency, k) in enumerate(places):
            if bound.value and entrant.label not in failed:
                found = prepared[i].value.get("tuned") if i in prepared else None
                run = scenario, entrant, urgency, k, found
                jobs[i] = self._measuring(*run, FIRST_EVALUATION_SEED + k)
                rivals = sum(other.role == entrant.role for other in lineup) > 1
                if k == 0 and rivals and entrant.role in (BASELINE, CHALLENGER):
                    jobs[entrant.label, urgency] = self._measuring(*run, CHOOSING_SEED)
        done = self._done(jobs, f"{name}: measuring")
        # Failing on its worst seeds must not leave a policy with only its best.
        failed |= {at[0].label for i, at in enumerate(places) if i in done and done[i].error}
        rows = []
        for i, (entrant, urgency, k) in enumerate(places):
            if i in done and entrant.label not in failed:
                tried = getattr(done.get((entrant.label, urgency)), "value", None)
                keys: dict[str, Any] = {"policy": entrant.label, "role": entrant.role}
                keys |= {"scenario_keys": dict(entrant.keys)} if entrant.keys else {}
                keys["validation_cost_w"] = tried and tried["cost_w"]
                if i in first:
                    keys["training_seed" if entrant.training else "tuning_seed"] = k
                rows.append((keys, done[i]))
        others = [*prepared.values(), *done.values()]
        result = gather(name, scenario, FIRST_EVALUATION_SEED, bound, rows, others)
        return result | {
            "protocol": self.protocol.record() | {"tuned": self.tune},
            "backlog_weights": [backlog_weight(scenario, each) for each in self.urgencies],
            "drop_price": drop_price(scenario),
            "min_cost_w": least_cost_w(result["bound"], backlog_weight(scenario, USUAL_URGENCY)),
        }

    def _preparing(
        self, scenario: Scenario, entrant: Entrant, urgency: float, k: int
    ) -> Job | None:
        name, scenario = entrant.name(k), scenario.replace(**entrant.keys)
        if entrant.training:
            label, how = f"training {entrant.label}, seed {k}", {**entrant.training, "seed": k}
            return training_job(label, out=Path(name), resume=self.resume, **how)
        if self.tune and not entrant.settings and declared(name).tunable:
            effort = self.protocol.effort
            return tuning_job(name, scenario, [urgency], env=entrant.env, seed=k, effort=effort)
        return None

    def _measuring(
        self, scenario: Scenario, entrant: Entrant, urgency: float, k: int, tuned: Any, seed: int
    ) -> Job:
        name, scenario = entrant.name(k), scenario.replace(**entrant.keys)
        usual = tuned[0]["settings"] if tuned else declared(name).guess(scenario, urgency)
        arguments = {
            "name": name,
            "scenario": scenario.model_dump(),
            "settings": {**usual, **entrant.settings},
            "urgency": urgency,
            "seed": seed,
            "slots": self.protocol.slots,
            "env": entrant.env,
            "deterministic": entrant.deterministic,
        }
        return Job(entrant.label, measure_row, arguments, files_digest(name, entrant.env))

    def _done(self, jobs: Mapping[Any, Job], doing: str) -> dict[Any, Any]:
        stores: dict[Path, dict[Any, Job]] = {}
        for key, job in jobs.items():
            ours = job.function is bound_summary or job.arguments.get("name") in BASELINES
            stores.setdefault(kept_jobs() if self.keep and ours else self.folder / STORE, {})[
                key
            ] = job
        done: dict[Any, JobResult] = {}
        for store, own in stores.items():
            results = run_jobs(own.values(), store=store, workers=self.workers, description=doing)
            done |= zip(own, results, strict=True)
        return done


def baselines(names: Sequence[str]) -> list[Entrant]:
    """The side that challengers are set against."""
    return [Entrant(name, name, BASELINE) for name in names]


def kept_jobs() -> Path:
    """The folder, in the user's cache, of the jobs that this very code has kept."""
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "wpcn-gym", f"suite-{code_digest()[:16]}")
