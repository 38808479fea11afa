"""Mean CtD against mean FtL, for opc's grid and planner's weights: python -m benchmarks.trade_off
PICTURE
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from benchmarks.common import print_markdown
from dynregion_env import bench
from dynregion_env.evaluation.tune import LARGE_EPSILONS, SMALL_EPSILONS, THETAS, THRESHOLDS
from dynregion_env.pictures.style import BLUE, GREY, VERMILION, legend_below, new_figure, save
from dynregion_env.tasks.standard import TASKS, Task

# Each city's task, epsilons and days.
CITIES = {"A": (TASKS["Grubhub0"], SMALL_EPSILONS, 20), "B": (TASKS["Grubhub9"], LARGE_EPSILONS, 6)}
FACTORS = (0, 0.3, 1, 3, 8)  # times the default weights of outside pickups, FtL and FtMax
PLANNER = "planner:futures=8,epochs=6"


def point(task: Task, policy: str, days: int, **changes: Any) -> tuple[float, float]:
    means = bench(task.instance, policy, days=days, jobs=1, **task.arguments | changes).mean(
        numeric_only=True
    )
    return means["ftl_mean"], means["ctd_mean"]


def front(points: np.ndarray) -> np.ndarray:
    ordered = points[np.lexsort(points.T[::-1])]
    return ordered[ordered[:, 1] <= np.minimum.accumulate(ordered[:, 1])]


def main(path: Path) -> None:
    figure, panels = new_figure(1, 2, (10, 4.6))
    call = joblib.delayed(point)
    rows = []
    for panel, (name, (task, epsilons, days)) in zip(panels, CITIES.items(), strict=True):
        weights = [
            {"outside_weight": 10 * factor, "ftl_weight": factor / 2, "ftmax_weight": factor / 2}
            for factor in FACTORS
        ]
        grid = itertools.product(epsilons, THETAS, THRESHOLDS)
        calls = [call(task, PLANNER, days, **own) for own in weights]
        calls += [call(task, f"opc:threshold={x}", days, epsilon=e, theta=t) for e, t, x in grid]
        planner, opc = np.split(np.array(joblib.Parallel(-1)(calls)), [len(FACTORS)])
        panel.plot(*opc.T, ".", color=GREY, label="opc, over the paper's grid")
        panel.plot(*front(opc).T, "s-", color=BLUE, markersize=4, label="opc, non-dominated")
        panel.plot(
            *planner.T,
            "o-",
            color=VERMILION,
            label="planner, at this multiple of the couriers' weights",
        )
        for factor, own in zip(FACTORS, planner, strict=True):
            panel.annotate(
                f"{factor:g}", own, (-9, -11), textcoords="offset points", color=VERMILION
            )
        panel.set(
            title=f"{name}: {days} benchmark days", xlabel="Mean FtL (min)", ylabel="Mean CtD (min)"
        )
        panel.margins(0.08)
        beaten = (planner[:, None] <= opc).all(axis=2).any(axis=0)
        rows.append(
            (
                name,
                f"{beaten.sum()} of {len(opc)}",
                (opc[:, None] <= planner).all(axis=2).any(axis=0).sum(),
            )
        )
    legend_below(figure, panels[0], 3)
    save(figure, path)
    print_markdown(["City", "opc's settings that a planner's dominates", "The reverse"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
