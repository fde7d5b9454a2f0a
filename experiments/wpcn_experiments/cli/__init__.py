"""The `wpcn` command. Each command imports what it needs when it runs, so `--help` is quick."""

import os
import sys
import warnings
from typing import Any

import typer

from wpcn_experiments.cli import scenario, suite
from wpcn_experiments.cli.bound import bound
from wpcn_experiments.cli.compare import compare, report
from wpcn_experiments.cli.measure import evaluate
from wpcn_experiments.cli.reproduce import reproduce
from wpcn_experiments.cli.sweep import sweep
from wpcn_experiments.cli.train import agents, train
from wpcn_experiments.cli.zoo import zoo

app = typer.Typer(
    help="Wirelessly-powered communication networks: the bound, baselines and agents.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (compare, bound, evaluate, train, zoo, agents, reproduce, sweep, report):
    app.command()(command)
app.add_typer(scenario.app, name="scenario")
app.add_typer(suite.app, name="suite")


def main() -> None:
    """Run a command. A user's mistake gives one line and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    warnings.formatwarning = _one_line_warning
    try:
        status = app(standalone_mode=False) or 0
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except (Exception, SystemExit) as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 141
        elif isinstance(error, Exception) and (message := _mistake(error)) is not None:
            print(message, file=sys.stderr)
            status = 2
        else:
            raise
    sys.exit(status)


def _is_closed_pipe(error: BaseException) -> bool:
    """Typer and Rich both turn it into an exit with status 1, which here means a failed run."""
    return isinstance(error.__context__ if type(error) is SystemExit else error, BrokenPipeError)


def _mistake(error: Exception) -> str | None:
    """What to tell the user, if the error is theirs."""
    from wpcn_gym.runtime.errors import InputError, printable

    if hasattr(error, "format_message"):  # from parsing the command line
        message = error.format_message()
        if message.startswith("Usage:") or not message:
            return message
    elif isinstance(error, InputError):
        message = str(error)
    else:
        return None
    return f"wpcn: {printable(' '.join(message.split()))}"


def _one_line_warning(message: Warning | str, *args: Any, **kwargs: Any) -> str:
    from wpcn_gym.runtime.errors import printable

    return f"wpcn: warning: {printable(message)}\n"
