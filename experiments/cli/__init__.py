"""The `wpcn` command. Each command imports what it needs when it runs, so `--help` is quick."""

import sys
import warnings
from typing import Any

import typer

app = typer.Typer(
    help="Wirelessly-powered communication networks: the bound, baselines and agents.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main() -> None:
    """Run a command. A user's mistake gives one line and exit status 2."""
    app()
