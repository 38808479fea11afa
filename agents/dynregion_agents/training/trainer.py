"""A training run, by any recipe."""

import importlib
import itertools
import sys
from pathlib import Path

import pandas as pd
import tensorboard  # noqa: F401 - without it, fail before a folder is made
import torch

from dynregion_agents._inner import (
    build_cases,
    counted,
    print_comparison,
    quoted,
    resolve,
    run_folder,
    usable_cores,
    write_csv,
)
from dynregion_agents.training.checkpoints import CURVE, TABLE, Checkpoints
from dynregion_agents.training.settings import CONFIG, Settings
from dynregion_agents.training.validation import draw_curve
from dynregion_env import bench, summarize

# Each module has `learner(settings, cases, threads)`. That refuses what it cannot train, and
# otherwise returns the function that trains into a run's checkpoints.
RECIPES = {
    "v2": "dynregion_agents.v2.recipe",
    "v1": "dynregion_agents.legacy.v1.recipe",
    "ppo": "dynregion_agents.legacy.ppo.recipe",
}


def train(settings: Settings) -> Path:
    """Train a policy, or resume the same run. Then draw its learning curve, and print a benchmark.

    Args:
        settings: What to train on, and how.

    Returns:
        The run's folder. The policy "ppo:path=FOLDER" plays its best checkpoint.
    """
    threads = settings.threads or min(usable_cores(), 8)
    torch.set_num_threads(threads)
    cases = build_cases(settings.cases(), threads, progress=True)
    learn = importlib.import_module(RECIPES[settings.recipe]).learner(settings, cases, threads)
    if settings.imitate:
        resolve(settings.imitate)  # a typo must fail before a folder is made
    folder = settings.folder()
    with run_folder(folder / CONFIG, overwrite=settings.overwrite):
        # Generated cities follow from their number, so they are not recorded.
        checkpoints = Checkpoints(settings, [] if settings.cities else cases, folder)
        if settings.recipe != "v2":
            _say(f"The recipe {settings.recipe} is an earlier one; the current one is --recipe v2.")
        count = settings.cities or len(cases)
        _say(
            f"Training on {counted(count, 'case')} in {folder}. If it stops, the same command "
            "resumes it."
        )
        try:
            learn(checkpoints)
        except KeyboardInterrupt:
            _say("Stopped. The same command resumes from the latest checkpoint.")
            raise
        draw_curve(checkpoints.history, folder / CURVE)
        if settings.report_days:
            _report(settings, folder, threads)
    policy = quoted(f"ppo:path={folder}")
    _say(f"The learning curve is {folder / CURVE}. Use the best checkpoint as --policy {policy}")
    return folder


def _report(settings: Settings, folder: Path, jobs: int) -> None:
    """On benchmark days, after the checkpoint is chosen."""
    policies = {name: name for name in ("single", "static", "always", "opc", "rule")}
    policies["yours"] = f"ppo:path={folder}"
    tables = []
    for epsilon, theta in itertools.product(settings.epsilon, settings.theta):
        days = bench(
            settings.instance,
            policies,
            n_regions=settings.regions,
            epsilon=epsilon,
            theta=theta,
            days=settings.report_days,
            jobs=jobs,
            progress=True,
            **settings.env_arguments() | {"objective": settings.objective},
        )
        print_comparison(days, summarize(days))
        tables.append(days)
    write_csv(pd.concat(tables), folder / TABLE)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
