"""The trainer's command line."""

from collections.abc import Callable, Sequence
from typing import NoReturn

from typer import Context

import dynregion_agents
from dynregion_agents._inner import command, is_given, new_app, run
from dynregion_agents.training.settings import Settings
from dynregion_env import InputError


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    app = new_app()
    app.command()(command(_train))
    run(app, "dynregions-train", arguments)


def _train(context: Context, settings: Settings) -> None:
    """Train a region-reshaping policy. The same command resumes a run that stopped."""
    settings._warn_of_unused([flag for flag in context.params if is_given(flag, context)])
    try:
        train: Callable[[Settings], object] = dynregion_agents.train
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None
    train(settings)
