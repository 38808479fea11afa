"""The comparison with `opc` during training, on days that neither training nor benchmarks use."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from dynregion_agents._inner import (
    BLUE,
    VERMILION,
    legend_below,
    mean_and_interval,
    new_figure,
    play_day,
    save,
)
from dynregion_agents.weights import Weights
from dynregion_baselines import OpcPolicy
from dynregion_env import DynRegionsVectorEnv, Policy
from dynregion_env.toolkit import VALIDATION, Case

VectorFactory = Callable[[DynRegionsVectorEnv], Policy]


class Validator:
    def __init__(
        self,
        cases: Sequence[Case],
        n_days: int,
        jobs: int = 1,
        threads: int = 1,
        thresholds: Sequence[float] = (),
    ) -> None:
        """`jobs` are processes, each with so many `threads`.

        `thresholds` are those of opc in each case, if they are not its default.
        """
        self._cases = cases
        self._n_days = n_days
        self._jobs = jobs
        self._threads = threads
        tuned = [functools.partial(OpcPolicy, threshold=threshold) for threshold in thresholds]
        self._opc = self._costs(tuned or [OpcPolicy] * len(cases))
        self.opc_cost = float(self._opc.mean())

    def __call__(
        self, policy: Callable[[DynRegionsVectorEnv, Weights], Policy], weights: Weights
    ) -> dict[str, float]:
        """`percent` is the cost's difference from opc's, averaged over the cases."""
        costs = self._costs([lambda envs: policy(envs, weights)] * len(self._cases))
        usual = np.abs(self._opc.mean(axis=1, keepdims=True))
        if not usual.all():  # a percentage of nothing is none, but it must still rank checkpoints
            usual[usual == 0] = usual.max() or 1.0
        shares = (costs - self._opc) / usual
        percent, interval = mean_and_interval(pd.Series(100 * shares.mean(axis=0)))
        return {
            "cost": float(costs.mean()),
            "opc_cost": self.opc_cost,
            "percent": percent,
            "percent_ci95": float(np.nan_to_num(interval)),
        }

    def _costs(self, factories: Sequence[VectorFactory]) -> np.ndarray:
        """Of shape (cases, days)."""
        parts = np.array_split(VALIDATION + np.arange(self._n_days), min(self._n_days, self._jobs))
        jobs = (
            joblib.delayed(_play)(case, seeds, factory, self._threads)
            for case, factory in zip(self._cases, factories, strict=True)
            for seeds in parts
        )
        return np.concatenate(joblib.Parallel(self._jobs)(jobs)).reshape(len(self._cases), -1)


def _play(case: Case, seeds: Sequence[int], factory: VectorFactory, threads: int) -> np.ndarray:
    envs = DynRegionsVectorEnv(len(seeds), num_threads=threads, instance=case)
    return np.asarray(play_day(envs, factory(envs), seeds)["cost"])


def draw_curve(history: Sequence[dict[str, float]], path: Path) -> None:
    rows = pd.DataFrame(history)
    steps = rows["steps"] / 1e6
    percent = rows["percent"]
    interval = rows["percent_ci95"]
    figure, (panel,) = new_figure(1, 1, (7, 4))
    panel.axhline(0, color=BLUE, linestyle="--", label="opc")
    panel.plot(steps, percent, color=VERMILION, marker="v", label="the run, with its 95% interval")
    panel.fill_between(
        steps, percent - interval, percent + interval, color=VERMILION, alpha=0.2, linewidth=0
    )
    best = int(percent.argmin())
    panel.plot(
        steps[best],
        percent[best],
        "o",
        color="black",
        fillstyle="none",
        markersize=14,
        label="best checkpoint",
    )
    panel.set(
        xlabel="Env steps (millions)",
        ylabel="Cost against opc (%; lower is better)",
        xlim=(0, None),
    )
    panel.set_title("Learning curve on validation days")
    legend_below(figure, panel)
    save(figure, path)
