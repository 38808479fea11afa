"""dynregions bench"""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Context, Option

from dynregion_env._checks import InputError
from dynregion_env.evaluation.bench import (
    DEFAULT_DAYS,
    DEFAULT_POLICIES,
    USUAL_REGIONS,
    compare,
    line_up,
    planned_days,
    with_day,
)
from dynregion_env.evaluation.cases import load_cities_or_tasks
from dynregion_env.evaluation.exporting import compare_and_export
from dynregion_env.evaluation.options import (
    INSTANCE_HELP,
    POLICY_HELP,
    TASK_HELP,
    EnvOptions,
    Epsilon,
    Json,
    ObjectiveName,
    RunOptions,
    Theta,
    TrainingRuns,
    ViewOptions,
    is_given,
    only_given,
    policies_from,
)
from dynregion_env.evaluation.reporting.terminal import print_comparison, print_json
from dynregion_env.evaluation.results import CASE, MARKS, summarize
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.simulator.options import DEFAULTS


def bench(
    context: Context,
    *,
    instance: Annotated[
        Sequence[str],
        Option(help=f"{INSTANCE_HELP} {TASK_HELP} Repeat it, or give a pattern such as '0o100*'."),
    ] = (DEFAULT_CITY,),
    regions: Annotated[Sequence[int], Option(metavar="M,...", help="Numbers of base regions.")] = (
        4,
    ),
    policy: Annotated[
        Sequence[str], Option(help=f"{POLICY_HELP} Repeat it for more.")
    ] = DEFAULT_POLICIES,
    group: TrainingRuns = (),
    reference: Annotated[
        str | None,
        Option(
            metavar="LABEL",
            help="The policy that the others are paired with.",
            show_default="opc, or else the first",
        ),
    ] = None,
    epsilon: Epsilon = DEFAULTS["epsilon"],
    theta: Theta = DEFAULTS["theta"],
    days: Annotated[
        int | None,
        Option(
            help="Sampled benchmark days.",
            show_default=f"{DEFAULT_DAYS}, or a folder's later real days",
        ),
    ] = None,
    recorded: Annotated[bool, Option("--recorded", help="Run the recorded day instead.")] = False,
    objective: ObjectiveName = None,
    as_json: Json = False,
    export: Annotated[
        Path | None, Option(metavar="DIR", help="Write the solutions in mdrplib's format.")
    ] = None,
    view: ViewOptions,
    run: RunOptions,
    env: EnvOptions,
) -> None:
    """Compare policies on common days."""
    if export is not None and not recorded:
        raise InputError(
            "--export needs --recorded, since only the recorded orders can be checked."
        )
    runner = Runner(**vars(run), progress=True)
    cities = load_cities_or_tasks(instance)
    seeds, day_kind = planned_days(cities, days, recorded=recorded)
    flags = with_day(day_kind, env.env_arguments())
    flags |= {"epsilon": epsilon, "theta": theta, "objective": objective}
    arguments = only_given(flags, context)
    counts = regions if is_given("regions", context) else USUAL_REGIONS
    if group and not is_given("policy", context):
        policy = ()
    policies = policies_from(policy, group)
    with redirect_stdout(sys.stderr):  # policies and Ray may print
        wrappers = view.wrappers(policies)
        lineup = line_up(cities, policies, counts, arguments, runner, wrappers, view.observation)
        if export is None:
            table, _ = compare(lineup, seeds, runner, reference)
        else:
            table = compare_and_export(lineup, seeds, runner, export, reference)
    summary = summarize(table, reference)
    if as_json:
        print_json(_objects(summary))
    else:
        print_comparison(table, summary)
    if run.out is not None:
        print(
            f"dynregions: days.csv, summary.csv and report.html are in {run.out}.", file=sys.stderr
        )
    if export is not None:
        notice = f"dynregions: the solutions are in {export}."
        if flags["speed"] is not None:
            notice += f" They hold at the speed {flags['speed']:g}, so check them with that."
        print(notice, file=sys.stderr)


def _objects(summary: pd.DataFrame) -> list[dict[str, object]]:
    objects = []
    for (instance, n_regions, policy), rows in summary.groupby([*CASE, "policy"], sort=False):
        fields = {
            "policy": policy,
            "instance": instance,
            "n_regions": n_regions,
            "days": rows["days"].iloc[0],
        }
        fields |= {mark: rows[mark].iloc[0] for mark in MARKS if mark in rows}
        for column, suffix in (
            ("mean", ""),
            ("ci95", "_ci95"),
            ("diff", "_diff"),
            ("diff_ci95", "_diff_ci95"),
        ):
            if column == "mean" or rows[column].notna().any():
                fields |= dict(zip(rows["metric"] + suffix, rows[column], strict=True))
        objects.append(fields)
    return objects
