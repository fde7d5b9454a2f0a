"""A training run from start to finish: stages, validation, checkpoints and the saved agent."""

import math
import shlex
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from wpcn_agents.store.description import FILE, describe
from wpcn_agents.store.weights import load_checkpoint, make_agent, save_agent, save_checkpoint
from wpcn_agents.training.algorithms import part_of
from wpcn_agents.training.settings import (
    Settings,
    make_settings,
    parse_settings,
    settings_type,
    with_objective,
)
from wpcn_agents.training.threads import one_thread
from wpcn_agents.training.trainer import Trainer, Trial, Weights
from wpcn_experiments.evaluation.validation import Figures, references, validate
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.provenance import scenario_flags, versions
from wpcn_experiments.reports.learning import plot_learning
from wpcn_experiments.reports.style import save_figure
from wpcn_gym import InputError, Objective
from wpcn_gym.models import models_digest
from wpcn_gym.models.registry import KEYS, users_model
from wpcn_gym.objectives.loading import (
    ObjectiveLike,
    held,
    objective_digest,
    objective_keys,
    objective_on,
)
from wpcn_gym.presets import scenario_of
from wpcn_gym.runtime.files import PathLike, claim_folder

CHECKPOINT, FIGURE = "checkpoint.safetensors", "learning"
NOTHING, MOST = 0.01, 0.95  # delivered fractions: under them, none of the traffic, or too little
_CARRIED = "inherited", "models_digest", "objective_digest", "enough_delivered"  # into agent.json
# The settings that `wpcn train` has a flag of their own for. `--with` sets any.
_FLAGS = (
    "steps", "seed", "checkpoints", "width", "observation", "reward", "backlog_weight",
    "hold_slots", "generated",
)  # fmt: skip


def train(
    algorithm: str,
    scenario: Any,
    out: PathLike,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    objective: ObjectiveLike = None,
    figure: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """Train an agent of any of `ALGORITHMS`, and save in `out` the checkpoint that validates best.

    `settings` are its hyperparameters, such as `steps`; `wpcn train ALGO --show` lists them. With
    `resume`, a run that was cut off carries on from its last checkpoint, and a finished one is
    left as it is. The result is the saved agent's description. An agent that does not carry the
    traffic is saved with a warning. A user's `objective` gives the reward's cost, and picks the
    checkpoint. With `figure`, the learning curve is drawn in `out` too.
    """
    chosen = make_settings(
        algorithm, scenario_of(scenario).replace(**objective_keys(objective)), **settings
    )
    part_of(chosen.algorithm, "agent").check_objective(chosen.scenario, chosen.algorithm)
    with held(objective) as name:
        chosen = with_objective(chosen, name)
        folder = claim_folder(out, overwrite or resume)
        checkpoint = folder / CHECKPOINT
        if resume and checkpoint.exists():
            state, earlier = load_checkpoint(checkpoint)
            _run(_resumed(folder, earlier, chosen), folder, progress, figure, state, earlier)
        elif resume and (folder / FILE).exists():
            _resumed(folder, describe(folder).record, chosen)
        else:
            _run(chosen, folder, progress, figure)
    record = describe(folder).record
    if fault := shortfall(record):
        warnings.warn(f"the agent saved in {out} {fault}", stacklevel=2)
    return record


def chosen_figures(record: dict[str, Any]) -> dict[str, float]:
    """The validation figures of the checkpoint that was saved."""
    return next(each for each in record["validation"] if each["step"] == record["chosen_step"])


def cost_of(figures: dict[str, float]) -> float:
    """A validation's cost. The released files call it `cost_w`."""
    return figures["cost"] if "cost" in figures else figures["cost_w"]


def objective_of(settings: Settings) -> str | None:
    """The name of the user's objective that a run trains on, if it has one."""
    return getattr(settings, "objective", None)


def shortfall(record: dict[str, Any]) -> str | None:
    """In words, how a saved agent failed to carry the traffic in validation, if it did."""
    if (delivered := chosen_figures(record)["delivered_fraction"]) >= record.get(
        "enough_delivered", MOST
    ):
        return None
    steps = record["settings"]["steps"]
    usual = settings_type(record["settings"]["algorithm"]).model_fields["steps"].default
    advice = (
        f"it had {steps:,} steps of training, and the default is {usual:,}"
        if steps < usual
        else "try more steps or another seed, and see whether a baseline can carry this load"
    )
    how_much = "nothing" if delivered < NOTHING else "too little"
    return (
        f"delivers {how_much} ({delivered:.1%} of the bits in validation), so its power is no "
        f"result; {advice}"
    )


def _resumed(folder: Path, earlier: dict[str, Any], chosen: Settings) -> Settings:
    """The settings of the run in `folder`, if they are the ones that were asked for."""
    try:
        saved = parse_settings(earlier.get("settings"))
    except InputError as error:
        raise InputError(f"cannot resume {folder}: damaged settings: {error}") from None
    unasked = earlier["inherited"].keys() - chosen.model_fields_set - {"objective"}
    changed = [k for k, value in chosen if getattr(saved, k, None) != value and k not in unasked]
    if changed:
        listed = "algorithm" if "algorithm" in changed else ", ".join(changed)
        raise InputError(f"cannot resume {folder}: it was started with other {listed}")
    if earlier.get("models_digest", "") != models_digest(chosen.scenario):
        raise InputError(
            f"cannot resume {folder}: its models or traces have changed since it began"
        )
    if earlier.get("objective_digest", "") != objective_digest(objective_of(chosen)):
        raise InputError(f"cannot resume {folder}: its objective has changed since it began")
    return saved


def _run(
    settings: Settings,
    folder: Path,
    progress: bool,
    figure: bool,
    state: Weights | None = None,
    earlier: dict[str, Any] | None = None,
) -> None:
    """Train from the start, or from a checkpoint's state and record."""
    checkpoint, best = folder / CHECKPOINT, {}
    record = earlier or {"inherited": {}, "history": []}
    record["models_digest"] = models_digest(settings.scenario)
    if objective := objective_on(settings.scenario, name := objective_of(settings)):
        record["objective_digest"] = objective_digest(name)
        record["enough_delivered"] = min(
            MOST, MOST * objective.least_delivered / Objective.least_delivered
        )
    with one_thread(), closing(Trainer(settings, folder / "tensorboard")) as trainer:  # type: ignore
        if state is None:
            checkpoint.unlink(missing_ok=True)
        else:
            best = _restore(trainer, checkpoint, state, record)
            _save_best(folder, settings, best, record)
        history, trials = record["history"], trainer.trials()
        done = trainer.marks[len(history)]
        with progress_bar(f"Training {settings.algorithm}", trainer.steps - done, progress) as bar:
            for stage in range(len(history), trainer.stages):
                trainer.learn(stage, lambda steps: bar.update(steps - done))
                weights = trainer.weights()
                figures = {"step": trainer.marks[stage + 1]} | _validate(settings, weights, trials)
                trainer.log(figures)
                if all(cost_of(figures) < cost_of(each) for each in history):
                    best = weights
                history.append(figures)
                bar.update(note="{power_w:.3g} W, {backlog_bits:,.0f} bits".format(**figures))
                tensors = trainer.state() | {f"best:{key}": value for key, value in best.items()}
                save_checkpoint(checkpoint, tensors, record | {"settings": settings.record()})
                _save_best(folder, settings, best, record)
    if figure:
        _draw(folder, settings, history, trials)
    checkpoint.unlink()


def _restore(trainer: Trainer, path: Path, state: Weights, record: dict[str, Any]) -> Weights:
    """Take up from a checkpoint; return the best weights so far."""
    try:
        trainer.restore(state)
        steps = [each["step"] for each in record["history"] if cost_of(each) < math.inf]
    except (KeyError, TypeError, ValueError, RuntimeError):
        steps = []
    if not steps or steps != trainer.marks[1 : len(steps) + 1]:
        raise InputError(f"{path}: damaged: it does not hold the run that its settings describe")
    return {key[5:]: value for key, value in state.items() if key.startswith("best:")}


def _validate(settings: Settings, weights: Weights, trials: list[Trial]) -> dict[str, float]:
    def agent_for(trial: Trial) -> Any:
        return make_agent(settings, weights, trial.scenario, **trial.options)

    return validate(agent_for, trials, objective_of(settings))


def _draw(folder: Path, settings: Settings, history: list[Figures], trials: list[Trial]) -> None:
    name = objective_of(settings)
    curve = [each | {"cost": cost_of(each)} for each in history]
    aim, lines = objective_on(settings.scenario, name), references(trials, name)
    figure = plot_learning({settings.algorithm: [curve]}, lines, unit=aim.unit if aim else "W")
    save_figure(figure, folder / FIGURE)


def _save_best(folder: Path, settings: Settings, weights: Weights, record: dict[str, Any]) -> None:
    save_agent(
        folder,
        settings,
        weights,
        command=command_for(settings),
        chosen_step=min(record["history"], key=cost_of)["step"],
        validation=record["history"],
        **{key: record[key] for key in _CARRIED if key in record},
        versions=versions(),
    )


def command_for(settings: Settings) -> str:
    """The command that repeats a run."""
    words = ["wpcn", "train", settings.algorithm, *scenario_flags(settings.scenario)]
    if any(users_model(key, getattr(settings.scenario, key)) for key in KEYS):
        words += ["--models", "FILE"]
    if objective := objective_of(settings):
        words += ["--objective", objective]
    for key, value in settings.hyperparameters().items():
        if key in ("steps", "seed") or value != type(settings).model_fields[key].default:
            text = str(value).lower()
            words += (
                [f"--{key.replace('_', '-')}", text]
                if key in _FLAGS
                else ["--with", f"{key}={text}"]
            )
    return shlex.join([*words, "--out", "DIR"])
