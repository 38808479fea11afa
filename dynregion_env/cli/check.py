"""dynregions check"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from dynregion_env._checks import InputError, counted
from dynregion_env.evaluation.options import INSTANCE_HELP, Json
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.reporting.terminal import print_json
from dynregion_env.instance.lookup import load_instance
from dynregion_env.solutions.check import violations
from dynregion_env.solutions.files import read_solution, with_usable_ids
from dynregion_env.solutions.performance import STATISTICS, Performance, measure


def check(
    instance: Annotated[str, Argument(help=INSTANCE_HELP)],
    solution_dir: Annotated[Path, Argument(help="The folder with the solution's three files.")],
    speed: Annotated[
        float | None, Option(help="Metres per minute.", show_default="the instance's")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a solution, and report mdrplib's metrics.

    A violation gives the exit status 1.
    """
    given = load_instance(instance)
    if given.days:
        raise InputError(
            f"A solution is of one day, and {instance} has {len(given.days)}; name that day's "
            "folder."
        )
    city = with_usable_ids(given)
    solution = read_solution(solution_dir)
    if city is not given:
        typer.echo(
            "dynregions: the instance's ids do not fit the format; expecting r1, o1, c1, ... by "
            "row.",
            err=True,
        )
    if speed is not None:
        city = city.at_speed(speed)
    found = violations(city, solution)
    if as_json:
        report: dict[str, object] = {
            "feasible": not found,
            "violations": [violation._asdict() for violation in found],
        }
        if not found:
            performance = measure(city, solution)
            report |= performance._asdict() | {
                "statistics": performance.statistics.to_dict("index")
            }
        print_json(report)
    elif found:
        for kind, detail in found:
            print(f"{kind}: {detail}")
        print(f"INFEASIBLE: {counted(len(found), 'violation')}")
    else:
        _print_performance(measure(city, solution))
    raise typer.Exit(1 if found else 0)


def _print_performance(performance: Performance) -> None:
    print("FEASIBLE")
    print(f"number of orders delivered: {performance.delivered} out of {performance.orders}")
    print(f"total payment: {performance.total_payment:.2f}")
    print(
        "proportion of couriers receiving minimum guaranteed compensation: "
        f"{performance.share_on_guarantee:.2f}\n"
    )
    rows = [
        [str(name), *(f"{value:.2f}" for value in row)]
        for name, row in performance.statistics.iterrows()
    ]
    Table("Times are in minutes", ["", *STATISTICS], rows).print()
