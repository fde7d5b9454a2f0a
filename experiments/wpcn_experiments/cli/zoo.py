"""`wpcn zoo`."""

from typing import Annotated

import typer

from wpcn_experiments.cli import options


def zoo(
    presets: Annotated[
        list[str] | None, typer.Argument(help="By default star, paper and the field suite.")
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(help="gnn, ppo-compact, sac-compact, td3 or dqn; by default all."),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Trainings of each algorithm on each preset.")] = 3,
    train: Annotated[bool, typer.Option(help="Or take the run folders that are in --out.")] = True,
    shipped: Annotated[
        bool, typer.Option("--shipped", help="Show the runs that ship, and run nothing.")
    ] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Tiny runs, to check it works.")] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    workers: options.Workers = None,
) -> None:
    """Train the learners on a ladder of presets, and draw their learning curves."""
    from wpcn_experiments.suite.zoo import run_zoo
    from wpcn_experiments.suite.zoo_results import shipped_zoo, write_zoo_reports, zoo_table
    from wpcn_gym import InputError

    if shipped:
        if presets or algorithm or quick:
            raise InputError("--shipped shows all the runs that ship, and takes no choice of them")
        result, folder = shipped_zoo(), options.results_folder(out, "zoo", overwrite)
    elif out is None and not train:
        raise InputError("--no-train needs --out, with the folder that holds the runs")
    else:
        folder = options.results_path(out, "zoo", resume).expanduser()
        with options.resumable(folder):
            result = run_zoo(
                folder,
                presets or (),
                algorithm or (),
                seeds=seeds,
                train=train,
                quick=quick,
                workers=workers,
                overwrite=overwrite,
                resume=resume,
            )
    write_zoo_reports(result, folder)
    options.print_table(zoo_table(result))
    if quick:
        options.note("These runs were shortened, so they are a check and no result.")
    options.note(f"The table and the learning curves are in {folder}")
