"""dynregions suite"""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Annotated, Any

from typer import Option

from dynregion_env._checks import InputError
from dynregion_env.evaluation.options import POLICY_HELP, Json, RunOptions, ViewOptions
from dynregion_env.evaluation.reporting.terminal import GLOSSARY, print_json, print_table
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.suite import (
    DEFAULT_POLICIES,
    DEFAULT_SPLIT,
    refuse_objective,
    run_suite,
)
from dynregion_env.tasks.standard import SPLITS

_SPLIT_HELP = f"Of edition 1: {', '.join(SPLITS[1])}. Of 2: {', '.join(SPLITS[2])}."


def suite(
    *,
    edition: Annotated[
        int, Option(help="2 has many cities in three tracks; 1 has five, on calm days.")
    ] = 1,
    split: Annotated[str | None, Option(help=_SPLIT_HELP, show_default="synthetic; test")] = None,
    policy: Annotated[
        Sequence[str],
        Option(help=f"{POLICY_HELP} Repeat it for more.", show_default=", ".join(DEFAULT_POLICIES)),
    ] = (),
    group: Annotated[
        Sequence[str],
        Option(metavar="LABEL=POLICY", help="One training run; those of a label get one score."),
    ] = (),
    days: Annotated[
        int | None, Option(help="Benchmark days of each task.", show_default="20; 10")
    ] = None,
    objective: Annotated[str | None, Option(hidden=True)] = None,
    as_json: Json = False,
    view: ViewOptions,
    run: RunOptions,
) -> None:
    """Score policies on the standard tasks."""
    refuse_objective(objective)
    if not policy and not group:
        policy = DEFAULT_POLICIES
    policies: dict[str, Any] = {name: name for name in policy}
    for given in group:
        label, _, name = given.partition("=")
        if not name or ":" in label or label in policy:
            raise InputError(
                f"--group takes a new LABEL=POLICY, as in mine=ppo:path=runs/0, not {given!r}."
            )
        policies.setdefault(label, []).append(name)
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
        )
    if as_json:
        print_json(scores.to_dict("records"))
    else:
        for table in tables:
            print_table(*table)
        print(GLOSSARY)
    if run.out is not None:
        print(
            f"dynregions: scores.md, scores.tex, the tables and report.html are in {run.out}.",
            file=sys.stderr,
        )
