"""Do dynamic regions still pay under a good dispatcher? python -m benchmarks.dispatchers PICTURE

On the first edition's train split, with `opc` tuned anew for each dispatcher.
"""

import sys
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from benchmarks.common import print_markdown
from benchmarks.tune_tasks import best_setting
from dynregion_env import bench
from dynregion_env.evaluation.results import figure_text, mean_and_interval
from dynregion_env.pictures.style import legend_below, looks, new_figure, save
from dynregion_env.tasks.standard import Task, suite_tasks

DISPATCHERS = {
    "The paper's": {},
    "Early": {"dispatch": "early"},
    "Early, bundles of 3": {"dispatch": "early", "max_bundle": 3},
}
POLICIES = ["single", "static", "opc", "planner"]
DAYS = 5


def days_of(task: Task, dispatcher: str) -> pd.DataFrame:
    options: dict[str, Any] = DISPATCHERS[dispatcher]
    epsilon, theta, threshold = (
        best_setting(task.env_arguments | options)
        if options
        else (task.epsilon, task.theta, task.threshold)
    )
    policies = {name: name for name in POLICIES} | {"opc": f"opc:threshold={threshold}"}
    days = bench(
        task.instance,
        policies,
        n_regions=task.n_regions,
        epsilon=epsilon,
        theta=theta,
        days=DAYS,
        jobs=1,
        **options,
    )
    return days.assign(
        dispatcher=dispatcher,
        saving=saving(days, "cost"),
        saving_without_outside=saving(days, "cost_without_outside"),
    )


def saving(days: pd.DataFrame, cost: str) -> "pd.Series[float]":
    reference = days.loc[days["policy"] == "opc", cost].to_numpy()
    return 100 * (reference[days["day"]] - days[cost]) / reference.mean()


def main(picture: Path) -> None:
    jobs = (
        joblib.delayed(days_of)(task, dispatcher)
        for task in suite_tasks("train")[::-1]
        for dispatcher in DISPATCHERS
    )
    table = pd.concat(joblib.Parallel(-1)(jobs))
    savings = ["saving", "saving_without_outside"]
    metrics = ["ctd_mean", "ftl_mean", "lost"]
    days = table.groupby(["dispatcher", "policy", "day"], sort=False)[savings + metrics].mean()
    rows = []
    for names, own in days.groupby(["dispatcher", "policy"], sort=False):
        saved = [figure_text(*mean_and_interval(own[name]), digits=1) for name in savings]
        means = [f"{own[name].mean():.1f}" for name in metrics]
        rows.append([*names, *saved, *means])
    header = ["Dispatcher", "Policy", "Saving (%)", "Without outside (%)", "CtD", "FtL", "Lost"]
    print_markdown(header, rows)

    figure, panels = new_figure(1, 3, (10, 3.8))
    means = days.groupby(["dispatcher", "policy"]).mean()
    for panel, dispatcher in zip(panels, DISPATCHERS, strict=True):
        for policy, look in looks(POLICIES).items():
            panel.plot(
                *means.loc[(dispatcher, policy), ["ftl_mean", "ctd_mean"]],
                markersize=9,
                label=policy,
                **look | {"linestyle": ""},
            )
        panel.set(
            title=dispatcher, xlabel="Mean FtL (min): couriers", ylabel="Mean CtD (min): diners"
        )
        panel.set(
            xlim=(0, means["ftl_mean"].max() + 1),
            ylim=(means["ctd_mean"].min() - 2, means["ctd_mean"].max() + 2),
        )
    legend_below(figure, panels[0])
    save(figure, picture)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
