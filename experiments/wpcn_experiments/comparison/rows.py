"""The jobs behind a table's rows: measuring a named policy, and training an agent."""

from pathlib import Path
from typing import Any, NamedTuple

from wpcn_baselines import Policy
from wpcn_experiments.comparison.named_policies import files_digest, make_policy, setting_for
from wpcn_experiments.evaluation.adapters import as_policy
from wpcn_experiments.evaluation.lengths import lengths_by_effort
from wpcn_experiments.evaluation.measure import evaluate
from wpcn_experiments.evaluation.user_envs import altered_env
from wpcn_experiments.jobs.digests import code_digest
from wpcn_experiments.jobs.job import Job
from wpcn_experiments.reports.display import describe_settings
from wpcn_gym import Scenario
from wpcn_gym.models import models_digest
from wpcn_gym.objectives.loading import BUILT_IN, objective_digest, objective_on
from wpcn_gym.runtime.files import write_atomic

PRECISION = 0.0015  # of a row's power, unless asked otherwise
_MADE_BY = "made-by.txt"


class Entry(NamedTuple):
    """One row to be measured."""

    policy: str
    settings: dict[str, Any]


def measuring_job(
    entry: Entry,
    scenario: Scenario,
    seed: int,
    env: str | None = None,
    objective: str | None = None,
    **options: Any,
) -> Job:
    """The job that measures one entry. `options` go to `measure`."""
    arguments = {"scenario": scenario.model_dump(), **entry._asdict(), "seed": seed, **options}
    label = f"{entry.policy} {describe_settings(entry.settings)}".strip()
    named = {key: name for key, name in {"env": env, "objective": objective}.items() if name}
    reads = files_digest(entry.policy, env) + objective_digest(objective)
    return Job(label, measure, arguments | named, reads)


def measure(
    scenario: dict[str, Any],
    policy: str,
    settings: dict[str, Any],
    env: str | None = None,
    lengths: str | None = None,
    objective: str | None = BUILT_IN,
    **options: Any,
) -> dict[str, Any]:
    """One row of results, from plain data. `options` go to `evaluate`.

    Args:
        env: A factory of the env to measure in, as `module:function`.
        lengths: "precise" measures until the power is known to `PRECISION`, within the policy's
            declared effort.
        objective: A user's own by name, or else the scenario's. With None, no power is settled.
    """
    built = Scenario(**scenario)
    objective = built.objective if objective == BUILT_IN else objective
    options = options | {"objective": objective}
    with setting_for(built, env) as source:
        made = as_policy(make_policy(policy, built, **settings), source)
        usual = _usual_options(made, source) if lengths else {}
        found = evaluate(made, source, **usual | options)
    row = {"policy": policy, "settings": settings, "learned": made.learned, "needs": made.needs}
    row["kind"] = made.kind
    if aim := objective_on(built, objective):
        row |= {"objective": aim.name, "cost_unit": aim.unit}
    row |= ({"env": env} if env else {}) | found.to_dict()
    return row | {k: v for k, v in made.figures().items() if k not in (*row, "objective")}


def _usual_options(policy: Policy, source: Any) -> dict[str, Any]:
    if policy.scenario.network_generator is not None and policy.effort.settling:
        return {}  # The horizon is fixed.
    env = altered_env(source)
    lengths = lengths_by_effort(policy, env.runs if env else None)
    return lengths | ({"precision": PRECISION} if policy.effort.settling else {})


def training_job(label: str, algorithm: str, scenario: Scenario, out: Path, **options: Any) -> Job:
    """The job that trains an agent into the folder `out`. `options` go to `train`."""
    arguments: dict[str, Any] = {
        "algorithm": algorithm,
        "scenario": scenario.model_dump(),
        "out": str(out),
    }
    arguments |= {"overwrite": True, "progress": False} | options
    return Job(label, train_agent, arguments, objective_digest(options.get("objective")))


def train_agent(
    algorithm: str, scenario: dict[str, Any], out: str, **options: Any
) -> dict[str, Any]:
    """Train an agent. With `resume`, only a run that this code and these models began goes on."""
    from wpcn_experiments.training import train

    built, mark = Scenario(**scenario), Path(out, _MADE_BY)
    made_by = (
        code_digest() + models_digest(built) + objective_digest(options.get("objective"))
    ).encode()
    if not (mark.is_file() and mark.read_bytes() == made_by):
        options["resume"] = False
    if options.get("overwrite") and not options.get("resume"):
        for name in ("agent.json", "checkpoint.safetensors"):  # or the mark would vouch for them
            Path(out, name).unlink(missing_ok=True)
        write_atomic(mark, made_by)
    record = train(algorithm, built, out, **options)
    return {"command": record["command"], "sha256": record["sha256"]}
