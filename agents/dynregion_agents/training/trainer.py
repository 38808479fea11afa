"""A training run, by any recipe."""

import functools
import itertools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd
import tensorboard  # noqa: F401 - without it, fail before a folder is made
import torch

from dynregion_agents._inner import build_cases, counted, print_comparison, resolve, run_folder, usable_cores, write_csv
from dynregion_agents.ppo import recipe as ppo_recipe
from dynregion_agents.training.checkpoints import CONFIG, CURVE, TABLE, Checkpoints
from dynregion_agents.training.settings import Settings
from dynregion_agents.training.validation import draw_curve
from dynregion_agents.v1 import recipe as v1_recipe
from dynregion_agents.v2 import recipe as v2_recipe
from dynregion_env import bench, summarize
from dynregion_env.toolkit import Case


def train(settings: Settings) -> Path:
    """Train, or resume the same run, then draw the curve and print the table. Returns the run's folder."""
    threads = settings.threads or min(usable_cores(), 8)
    torch.set_num_threads(threads)
    cases = build_cases(settings.cases(), threads, progress=True)
    recipe = v1_recipe if settings.recipe == "v1" else v2_recipe
    learn: Callable[[Settings, Sequence[Case], Checkpoints], None] = functools.partial(recipe.learn, threads=threads)
    if settings.recipe == "ppo":
        learn = functools.partial(ppo_recipe.learn, model=ppo_recipe.build_model(settings, cases))
    if settings.imitate:
        resolve(settings.imitate)  # a typo must fail before a folder is made
    folder = settings.folder()
    with run_folder(folder / CONFIG, settings.overwrite):
        checkpoints = Checkpoints(settings, [] if settings.cities else cases)  # the supply follows from its number
        count = settings.cities or len(cases)
        _say(f"Training on {counted(count, 'case')} in {folder}. If it stops, the same command resumes it.")
        try:
            learn(settings, cases, checkpoints)
        except KeyboardInterrupt:
            _say("Stopped. The same command resumes from the latest checkpoint.")
            raise
        draw_curve(checkpoints.history, folder / CURVE)
        if settings.report_days:
            _report(settings, threads)
    _say(f"The learning curve is {folder / CURVE}. Use the best checkpoint as --policy ppo:path={folder}")
    return folder


def _report(settings: Settings, jobs: int) -> None:
    """On benchmark days, after the checkpoint is chosen."""
    policies = {name: name for name in ("single", "static", "always", "opc", "rule")}
    policies["yours"] = f"ppo:path={settings.folder()}"
    tables = []
    for epsilon, theta in itertools.product(settings.epsilon, settings.theta):
        arguments = {"epsilon": epsilon, "theta": theta, "days": settings.report_days, **settings.env_arguments()}
        tables.append(
            bench(settings.instance, policies, n_regions=settings.regions, jobs=jobs, progress=True, **arguments)
        )
        print_comparison(tables[-1], summarize(tables[-1]))
    write_csv(pd.concat(tables), settings.folder() / TABLE)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
