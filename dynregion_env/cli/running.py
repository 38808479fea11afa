"""Runs a command line so that a user's mistake ends in one sentence, never a traceback."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from dynregion_env._checks import InputError


def new_app() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def run(app: typer.Typer, name: str, arguments: Sequence[str] | None) -> NoReturn:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks a name's letters must not end the run
    try:
        status = typer.main.get_command(app).main(arguments, name, standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except Exception as error:
        message = _sentence(error)
        if message is None or os.environ.get("DYNREGIONS_TRACEBACK"):
            raise
        print(f"{name}: {message}", file=sys.stderr)
        status = 2
    sys.exit(status if isinstance(status, int) else 0)


def _sentence(error: Exception) -> str | None:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error}."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this run."
    # The parser's errors. Their class lives in Click or in Typer, depending on the version.
    return " ".join(error.format_message().split()) if hasattr(error, "format_message") else None
