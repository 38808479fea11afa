"""dynregions suite"""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Annotated

from typer import Option

from dynregion_env._checks import warn
from dynregion_env.evaluation.options import (
    POLICY_HELP,
    Json,
    RunOptions,
    TrainingRuns,
    ViewOptions,
    policies_from,
)
from dynregion_env.evaluation.reporting.terminal import print_json
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.suite import (
    DEFAULT_POLICIES,
    DEFAULT_SPLIT,
    refuse_objective,
    run_suite,
)
from dynregion_env.tasks.setting import Setting
from dynregion_env.tasks.standard import EDITIONS

_SPLIT_HELP = " ".join(
    f"Of edition {number}: {', '.join(edition.splits)}." for number, edition in EDITIONS.items()
)


def suite(
    *,
    edition: Annotated[
        int | None,
        Option(
            help="2 is current, with many cities in three tracks; 1 has five.", show_default="1"
        ),
    ] = None,
    split: Annotated[str | None, Option(help=_SPLIT_HELP, show_default="synthetic; test")] = None,
    policy: Annotated[
        Sequence[str],
        Option(help=f"{POLICY_HELP} Repeat it for more.", show_default=", ".join(DEFAULT_POLICIES)),
    ] = (),
    group: TrainingRuns = (),
    against: Annotated[
        Sequence[str],
        Option(
            metavar="NAME|FOLDER",
            help="Compare each policy with one of this run, a published one, or an earlier --out.",
        ),
    ] = (),
    days: Annotated[
        int | None, Option(help="Benchmark days of each task.", show_default="20; 10")
    ] = None,
    epsilon: Annotated[
        float | None,
        Option(help="The reach for all but opc; 60 is published.", show_default="what suits opc"),
    ] = None,
    theta: Annotated[
        float | None,
        Option(help="Their terminal period; 0 is published.", show_default="what suits opc"),
    ] = None,
    objective: Annotated[str | None, Option(hidden=True)] = None,
    as_json: Json = False,
    view: ViewOptions,
    run: RunOptions,
) -> None:
    """Score policies on the standard tasks."""
    refuse_objective(objective)
    falls_back_on_policies = not policy and not group
    if edition is None:
        edition = 1
        warn("this is the first edition; the current one is --edition 2, with --policy ppo-v3.")
    elif falls_back_on_policies:
        warn("the default policies are earlier ones; the current learned one is --policy ppo-v3.")
    if falls_back_on_policies:
        policy = DEFAULT_POLICIES
    policies = policies_from(policy, group)
    with redirect_stdout(sys.stderr):  # policies and Ray may print
        runner = Runner(**vars(run), progress=True)
        scores, tables = run_suite(
            policies,
            split or DEFAULT_SPLIT,
            edition,
            days,
            view.wrappers(policies),
            view.observation,
            runner,
            against,
            Setting.checked(epsilon, theta),
        )
    if as_json:
        print_json(scores.to_dict("records"))
    else:
        for table in tables:
            table.print()
    if run.out is not None:
        print(
            f"dynregions: scores.md, scores.tex, the tables and report.html are in {run.out}.",
            file=sys.stderr,
        )
