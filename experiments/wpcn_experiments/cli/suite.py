"""`wpcn suite`: the benchmark suites' runs, a policy's score, and the results page."""

from pathlib import Path
from typing import Annotated

import typer

from wpcn_experiments.cli import options

app = typer.Typer(help="The benchmark suites.", no_args_is_help=True, rich_markup_mode=None)

Presets = Annotated[list[str] | None, typer.Argument(help="By default all those of --suite.")]
Suite = Annotated[str, typer.Option(metavar="NAME", help="classic, field or teams.")]
Quick = Annotated[bool, typer.Option("--quick", help="Tiny runs, to check it works.")]
Keep = Annotated[
    bool,
    typer.Option("--keep", help="Reuse the baselines' runs, and keep new ones, in your cache."),
]


@app.command()
def run(
    scenarios: Presets = None,
    quick: Quick = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    suite: Suite = "classic",
    policy: Annotated[
        list[str] | None, typer.Option(help="Add a shipped agent, run folder or module:object.")
    ] = None,
    train: Annotated[bool, typer.Option(help="Train the suite's own agents.")] = True,
    models: options.Models = None,
    only: Annotated[list[str] | None, typer.Option(help="Run just this policy.")] = None,
    algorithm: Annotated[list[str] | None, typer.Option(help="Train this algorithm too.")] = None,
    keep: Keep = False,
) -> None:
    """Train, tune and measure every policy on the suite, with several seeds."""
    from wpcn_experiments.suite.runs import run_suite

    options.load_models(models)
    folder = options.results_path(out, "suite", resume)
    with options.resumable(folder):
        failures = run_suite(
            folder,
            scenarios,
            quick,
            workers,
            overwrite,
            resume,
            suite=suite,
            policies=policy or (),
            train=train,
            only=only or (),
            algorithms=algorithm or (),
            keep=keep,
        )
    for failure in failures:
        options.note(f"{failure['label']} failed: {failure['error']}")
    options.note(f"The result files are in {folder / 'results'}")
    if failures:
        raise typer.Exit(1)


@app.command()
def score(
    policy: Annotated[
        str, typer.Option(help="A baseline, a shipped agent, a run folder or module:object.")
    ],
    scenarios: Presets = None,
    suite: Suite = "classic",
    settings: options.PolicySettings = None,
    env: options.Env = None,
    tune: Annotated[bool, typer.Option("--tune", help="Tune it and the baselines.")] = False,
    stochastic: options.Stochastic = False,
    models: options.Models = None,
    quick: Quick = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
    keep: Keep = False,
) -> None:
    """Score one policy by a fixed protocol, beside the bound and the baselines."""
    from wpcn_experiments.reports.style import save_figure
    from wpcn_experiments.suite import scorecard
    from wpcn_experiments.suite.score import score_policy
    from wpcn_gym.scenario.toml_file import parse_overrides

    options.load_models(models)
    folder = options.results_path(out, "score", resume).expanduser()
    with options.resumable(folder):
        report = score_policy(
            policy,
            folder,
            suite=suite,
            names=scenarios,
            settings=parse_overrides(settings or []),
            env=env,
            tune=tune,
            deterministic=not stochastic,
            quick=quick,
            workers=workers,
            overwrite=overwrite,
            resume=resume,
            keep=keep,
        )
    save_figure(scorecard.plot_profile(report), folder / "profile")
    if as_json:
        options.print_json(report)
    else:
        options.print_table(scorecard.preset_table(report))
        options.print_table(scorecard.ranking_table(report))
        print(*scorecard.remarks(report), sep="\n")
    errors = {each["name"]: each["errors"][0] for each in report["presets"] if each["errors"]}
    for name, error in errors.items():
        options.note(f"A run failed on {name}: {error}")
    options.note(f"score.json and the performance profile are in {folder}")
    if errors:
        raise typer.Exit(1)


@app.command()
def duel(
    presets: Annotated[list[str] | None, typer.Argument(help="By default the field suite.")] = None,
    seeds: Annotated[int, typer.Option(help="Tunings and trainings on each preset.")] = 5,
    steps: options.Steps = None,
    agents: Annotated[bool, typer.Option(help="Train a specialist on each seed.")] = True,
    ablate: Annotated[
        bool, typer.Option(help="Measure the first agent without each input.")
    ] = False,
    policy: Annotated[
        list[str] | None, typer.Option(help="Add a shipped agent, run folder or module:object.")
    ] = None,
    keep: Keep = False,
    slots: Annotated[int | None, typer.Option(help="Shorter runs, to check it works.")] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
) -> None:
    """Set the field agent, or your policy, against baselines tuned as long and as often."""
    from wpcn_experiments.suite.duel import run_duel
    from wpcn_experiments.suite.duel_results import ablation_table, duel_table
    from wpcn_experiments.suite.files import describe_protocol

    folder = options.results_path(out, "duel", resume)
    with options.resumable(folder):
        result = run_duel(
            folder,
            presets,
            seeds=seeds,
            steps=steps,
            agents=agents,
            ablate=ablate,
            policies=policy or (),
            keep=keep,
            slots=slots,
            workers=workers,
            overwrite=overwrite,
            resume=resume,
        )
    options.print_table(duel_table(result))
    if ablated := ablation_table(result):
        options.print_table(ablated)
    print(f"This is {describe_protocol(result)}. Each interval covers its own row's saving at 99%.")
    options.note(f"Every run's figures are in {folder / 'duel.json'}")


@app.command()
def teams(
    presets: Annotated[
        list[str] | None, typer.Argument(help="By default paper and crowded.")
    ] = None,
    steps: options.Steps = None,
    tune: Annotated[bool, typer.Option(help="Tune the baselines on each seed.")] = True,
    quick: Quick = False,
    keep: Keep = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
) -> None:
    """Plot what it costs to let nodes decide for themselves, against central control."""
    from wpcn_experiments.reports.style import save_figure
    from wpcn_experiments.suite.files import describe_protocol
    from wpcn_experiments.suite.teams import plot_teams, run_teams, teams_table

    folder = options.results_path(out, "teams", resume).expanduser()
    with options.resumable(folder):
        result = run_teams(
            folder,
            presets,
            steps=steps,
            tune=tune,
            quick=quick,
            workers=workers,
            overwrite=overwrite,
            resume=resume,
            keep=keep,
        )
    if table := teams_table(result):
        options.print_table(table)
        save_figure(plot_teams(result), folder / "teams")
        print(f"This is {describe_protocol(result)}. The intervals are at 95%.")
        options.note(f"teams.json and the plot are in {folder}")
    failures = [failure for preset in result["presets"] for failure in preset["failures"]]
    for failure in failures:
        options.note(f"{failure['label']} failed: {failure['error']}")
    if failures:
        raise typer.Exit(1)


@app.command()
def stress(
    agents: Annotated[list[str] | None, typer.Argument(help="By default all shipped.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="By default each agent's own.")
    ] = None,
    slots: Annotated[int, typer.Option(min=100, help="In each run.")] = 1_000_000,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    models: options.Models = None,
) -> None:
    """Check that agents recover from empty batteries, a large backlog and a burst."""
    from wpcn_experiments.suite.stress import stress_agents, stress_table

    options.load_models(models)
    rows = stress_agents(agents, scenario, slots, seed, workers)
    if as_json:
        options.print_json({"rows": rows})
    else:
        options.print_table(stress_table(rows))


@app.command()
def page(
    results: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Result files; by default those shipped.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    duel: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A duel.json, score.json or benchmark.json to lead with."
        ),
    ] = None,
) -> None:
    """Write results.md and its figures from stored result files."""
    from wpcn_experiments.suite.duel_results import SHIPPED, read_duel
    from wpcn_experiments.suite.page import read_results, write_page
    from wpcn_experiments.suite.zoo_results import shipped_zoo

    stored = read_results(results)
    fought = read_duel(duel or SHIPPED) if duel or results is None else None
    folder = options.results_folder(out, "page", overwrite)
    write_page(stored, folder, fought, shipped_zoo() if results is None else None)
    options.note(f"Wrote {folder / 'results.md'}")
