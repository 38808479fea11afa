"""The `dynregions` entry point."""

from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from dynregion_env._version import __version__
from dynregion_env.cli.advise import advise
from dynregion_env.cli.bench import bench
from dynregion_env.cli.check import check
from dynregion_env.cli.compiling import compile_
from dynregion_env.cli.fetch import fetch
from dynregion_env.cli.importing import import_
from dynregion_env.cli.render import render
from dynregion_env.cli.reproduce import reproduce
from dynregion_env.cli.suite import suite
from dynregion_env.cli.tune import tune
from dynregion_env.machinery.command_line import command, new_app, run

COMMANDS = (suite, bench, tune, reproduce, render, fetch, import_, advise, check, compile_)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    app = new_app()
    app.callback(invoke_without_command=True)(_overview)
    for function in COMMANDS:
        app.command(function.__name__.rstrip("_"))(command(function))
    run(app, "dynregions", arguments)


def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Meal delivery with dynamic courier regions."""
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit
