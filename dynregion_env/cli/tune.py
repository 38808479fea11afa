"""dynregions tune"""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Annotated, Any

from typer import Option

from dynregion_env.evaluation import tune as search
from dynregion_env.evaluation.options import (
    EnvOptions,
    Json,
    ObjectiveName,
    OneInstance,
    Regions,
    RunOptions,
)
from dynregion_env.evaluation.reporting.table import Table
from dynregion_env.evaluation.reporting.terminal import print_json
from dynregion_env.evaluation.results import TITLES, cost_digits, figure_text
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.lookup import load_instance
from dynregion_env.instance.many_days import earlier_days
from dynregion_env.simulator.options import DEFAULTS

_SHOWN = ("ctd_mean", "ftl_mean", "lost", "cost")
_RULE_HELP = "; ".join(f"{name}: {meaning}" for name, meaning in search.CRITERIA.items()) + "."


def tune(
    *,
    instance: OneInstance = DEFAULT_CITY,
    regions: Regions = DEFAULTS["n_regions"],
    epsilon: Annotated[
        Sequence[float],
        Option(
            metavar="E,...", help="Epsilons.", show_default="Table 2, or 4 from 1,000 orders on"
        ),
    ] = (),
    theta: Annotated[Sequence[float], Option(metavar="T,...", help="Thetas.")] = search.THETAS,
    threshold: Annotated[
        Sequence[float], Option(metavar="X,...", help="OPC thresholds.")
    ] = search.THRESHOLDS,
    rule: Annotated[
        str, Option(help=_RULE_HELP, show_default="balanced; cost under --objective")
    ] = search.DEFAULT_CRITERION,
    days: Annotated[
        int, Option(help="Sampled tuning days; of a folder, the most real ones.")
    ] = search.DEFAULT_DAYS,
    objective: ObjectiveName = None,
    as_json: Json = False,
    run: RunOptions,
    env: EnvOptions,
) -> None:
    """Search the OPC policy's epsilon, theta and threshold."""
    arguments: dict[str, Any] = {"epsilon": epsilon or None, "theta": theta, "threshold": threshold}
    arguments |= vars(run) | env.env_arguments()
    rule = search.criterion_for(rule, objective)
    city = load_instance(instance)
    with redirect_stdout(sys.stderr):  # Ray may print
        settings = search.tune(
            city,
            n_regions=regions,
            rule=rule,
            objective=objective,
            days=days,
            progress=True,
            **arguments,
        )
    if as_json:
        print_json(settings.to_dict("records"))
        return
    front = settings[settings["non_dominated"] | settings["chosen"]].sort_values(
        "ftl_mean", kind="stable"
    )
    digits = {"cost": cost_digits(settings["cost"])}
    rows = [
        [
            "chosen" if row["chosen"] else "",
            *(f"{row[name]:g}" for name in search.SETTING),
            *(
                figure_text(row[metric], row[f"{metric}_ci95"], digits=digits.get(metric, 2))
                for metric in _SHOWN
            ),
        ]
        for row in front.to_dict("records")
    ]
    if city.days:
        days = min(days, len(earlier_days(city)))
    title = (
        f"Non-dominated in CtD and FtL, of {len(settings)} settings; mean on {days} tuning days ± "
        "95% interval"
    )
    Table(title, ["", *search.SETTING, *(TITLES[metric] for metric in _SHOWN)], rows).print()
    best = settings[settings["chosen"]].iloc[0]
    print(f"Chosen: {search.CRITERIA[rule]}.")
    print(
        f"--epsilon {best['epsilon']:g} --theta {best['theta']:g} --policy "
        f"opc:threshold={best['threshold']:g}"
    )
