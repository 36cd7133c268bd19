"""The `shortlist` command: its subcommands, and how their failures reach the user."""

import logging
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from shortlist import __version__
from shortlist.cli import (
    ask,
    certify,
    classify,
    decide,
    demo,
    evaluate,
    explain,
    fit,
    label,
    label_studio,
    predict,
    reproduce,
    review,
)
from shortlist.cli.flag_groups import EachFlagOnce
from shortlist.cli.terminal import allow_any_text, notice

_PANELS: dict[str, dict[str, Any]] = {
    "Start here": {"demo": demo.demo},
    "Label new cases, or clean a labelled set": {"label": label.label},
    "Triage live cases, and put shortlists before experts": {
        "review": review.app,
        "label-studio": label_studio.app,
    },
    "Single steps": {
        "ask": ask.ask,
        "classify": classify.classify,
        "evaluate": evaluate.evaluate,
        "fit": fit.fit,
        "predict": predict.predict,
        "explain": explain.explain,
        "decide": decide.decide,
        "certify": certify.certify,
    },
    "Research": {"reproduce": reproduce.reproduce},
}


class _Commands(EachFlagOnce):
    def list_commands(self, ctx: Any) -> list[str]:
        # Typer would put the commands that have subcommands last.
        return [name for commands in _PANELS.values() for name in commands]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Typer's help would show a switch as taking a <bool>.
        commands: list[Any] = [self]
        for command in commands:
            commands += getattr(command, "commands", {}).values()
            for parameter in command.get_params(ctx):
                if getattr(parameter, "is_flag", False):
                    parameter.metavar = ""
        return super().parse_args(ctx, args)


app = typer.Typer(cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _panel, _commands in _PANELS.items():
    for _name, _command in _commands.items():
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name, rich_help_panel=_panel)
        else:
            app.command(_name, rich_help_panel=_panel)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"shortlist {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Narrow a classifier's labels to the few from which a person is likeliest to pick the right one."""


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


def _send_notices_to_stderr() -> None:
    logger = logging.getLogger("shortlist")
    logger.handlers = [_NoticeHandler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False
    warnings.showwarning = lambda message, *_, **__: notice(f"Warning: {message}")


def _end_quietly() -> None:
    # Python flushes stdout once more on exit, and would complain again.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(0)


def main() -> None:
    _send_notices_to_stderr()
    allow_any_text()
    # Unwinding on SIGTERM lets a writer remove its unfinished file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        try:
            app(prog_name="shortlist")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        _end_quietly()
    except SystemExit as ending:
        # Typer and Rich take a closed pipe for a failure.
        if isinstance(ending.__context__, BrokenPipeError):
            _end_quietly()
        raise
    except ValueError as error:
        notice(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        notice(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        notice("Error: out of memory. Use fewer cases, or a machine with more memory.")
        sys.exit(1)
