"""A training run from start to finish: stages, validation, checkpoints and the saved agent."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from wpcn_agents.store.description import FILE, describe
from wpcn_agents.store.weights import load_checkpoint, save_agent, save_checkpoint
from wpcn_agents.structured.curriculum import validation_scenarios
from wpcn_agents.training.algorithms import Weights, acting_weights, make_agent
from wpcn_agents.training.settings import Settings, make_settings, parse_settings
from wpcn_agents.training.threads import one_thread
from wpcn_agents.training.trainer import Trainer
from wpcn_experiments.evaluation.scoring import VALIDATION_SEED, backlog_weight, score
from wpcn_experiments.jobs.progress import progress_bar
from wpcn_experiments.jobs.provenance import scenario_flags, versions
from wpcn_gym import InputError, Scenario
from wpcn_gym.runtime.files import PathLike, claim_folder
from wpcn_gym.scenario.presets import scenario_of

CHECKPOINT = "checkpoint.safetensors"


def train(
    algorithm: str,
    scenario: Any,
    out: PathLike,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> dict[str, Any]:
    """Train "ppo", "sac" or "structured", and save in `out` the checkpoint that validates best.

    `settings` are the fields of `wpcn_agents.training.settings.Settings`, such as `steps`. With
    `resume`, a run that was cut off carries on from its last checkpoint, and a finished one is
    left as it is. The result is the saved agent's description.
    """
    chosen = make_settings(algorithm, scenario_of(scenario), **settings)
    folder = claim_folder(out, overwrite or resume)
    checkpoint = folder / CHECKPOINT
    state, history = None, []
    if resume and checkpoint.exists():
        state, record = load_checkpoint(checkpoint)
        _check_same(folder, parse_settings(record.get("settings")), chosen)
        history = record["history"]
    elif resume and (folder / FILE).exists():
        _check_same(folder, describe(folder).settings, chosen)
        return describe(folder).record
    else:
        checkpoint.unlink(missing_ok=True)
    with one_thread():
        trainer = Trainer(chosen, folder / "tensorboard")
        try:
            _run_stages(trainer, folder, state, history, progress)
        finally:
            trainer.close()
    checkpoint.unlink()
    return describe(folder).record


def _run_stages(
    trainer: Trainer, folder: Path, state: Weights | None, history: list[dict], progress: bool
) -> None:
    settings, best = trainer.settings, {}
    scenarios = validation_scenarios(settings)
    if state is not None:
        trainer.restore(state)
        best = {key[5:]: value for key, value in state.items() if key.startswith("best:")}
        _save_best(folder, settings, best, history)
    done = trainer.model.num_timesteps
    with progress_bar(f"Training {settings.algorithm}", trainer.steps - done, progress) as bar:
        for stage in range(len(history), trainer.stages):
            trainer.learn(stage, lambda steps: bar.update(steps - done))
            weights = acting_weights(trainer.model)
            figures = _validate(settings, weights, scenarios)
            trainer.log(figures)
            if all(figures["cost_w"] < earlier["cost_w"] for earlier in history):
                best = weights
            history.append({"step": trainer.model.num_timesteps} | figures)
            bar.update(note="{power_w:.3g} W, {backlog_bits:,.0f} bits".format(**figures))
            tensors = trainer.state() | {f"best:{key}": value for key, value in best.items()}
            record = {"settings": settings.model_dump(), "history": history}
            save_checkpoint(folder / CHECKPOINT, tensors, record)
            _save_best(folder, settings, best, history)


def _validate(settings: Settings, weights: Weights, scenarios: list[Scenario]) -> dict[str, float]:
    """Mean figures on seeds of their own. A short training gets a short validation."""
    scores = []
    for scenario in scenarios:
        if settings.algorithm == "structured":
            slots = min(20_000, settings.steps * 4) // len(scenarios)
            for urgency in (1e-3, 1e-2):
                agent = make_agent(settings, weights, scenario, urgency=urgency)
                weight = backlog_weight(scenario, urgency)
                scores.append(score(agent, scenario, weight, slots, VALIDATION_SEED))
        else:
            agent = make_agent(settings, weights, scenario)
            weight, slots = backlog_weight(scenario, 3e-3), min(48_000, settings.steps)
            scores.append(score(agent, scenario, weight, slots, VALIDATION_SEED, runs=12))
    return {key: float(np.mean([each[key] for each in scores])) for key in scores[0]}


def _save_best(folder: Path, settings: Settings, weights: Weights, history: list[dict]) -> None:
    save_agent(
        folder,
        settings,
        weights,
        command=_command(settings),
        chosen_step=min(history, key=lambda figures: figures["cost_w"])["step"],
        validation=history,
        versions=versions(),
    )


def _command(settings: Settings) -> str:
    """The command that repeats the run."""
    words = ["wpcn", "train", settings.algorithm, *scenario_flags(settings.scenario)]
    defaults = make_settings(settings.algorithm, settings.scenario)
    for key, value in settings:
        if key in ("steps", "seed") or value != getattr(defaults, key):
            words += [f"--{key.replace('_', '-')}", str(value)]
    return shlex.join([*words, "--out", "DIR"])


def _check_same(folder: Path, saved: Settings, chosen: Settings) -> None:
    if changed := [key for key, value in chosen if getattr(saved, key) != value]:
        raise InputError(f"cannot resume {folder}: it was started with other {', '.join(changed)}")
