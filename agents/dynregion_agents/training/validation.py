"""The comparison with `opc` during training, on days that neither training nor benchmarks use."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from dynregion_agents._inner import BLUE, VERMILION, legend_below, mean_and_interval, new_figure, save
from dynregion_baselines import OpcPolicy
from dynregion_env import DynRegionsVectorEnv, Policy
from dynregion_env.toolkit import VALIDATION, Case


class Validator:
    def __init__(self, cases: Sequence[Case], n_days: int, jobs: int = 1, thresholds: Sequence[float] = ()) -> None:
        """`thresholds` are those of opc in each case, if they are not its default."""
        self._cases, self._n_days, self._jobs = cases, n_days, jobs
        tuned: list[tuple[Any, ...]] = [(OpcPolicy, one) for one in thresholds]
        self._opc = self._costs(tuned or [(OpcPolicy,)] * len(cases))

    def __call__(self, factory: Callable[..., Policy], *arguments: Any) -> dict[str, float]:
        """`percent` is the cost's difference from opc's, averaged over the cases."""
        costs = self._costs([(factory, *arguments)] * len(self._cases))
        shares = (costs - self._opc) / np.maximum(self._opc.mean(axis=1, keepdims=True), 1e-9)
        percent, interval = mean_and_interval(pd.Series(100 * shares.mean(axis=0)))
        means = {"cost": float(costs.mean()), "opc_cost": float(self._opc.mean())}
        return {**means, "percent": percent, "percent_ci95": float(np.nan_to_num(interval))}

    def _costs(self, policies: Sequence[tuple[Any, ...]]) -> np.ndarray:
        """Of shape (cases, days)."""
        parts = np.array_split(VALIDATION + np.arange(self._n_days), min(self._n_days, self._jobs))
        entries = zip(self._cases, policies, strict=True)
        jobs = (joblib.delayed(_play)(case, seeds, *policy) for case, policy in entries for seeds in parts)
        return np.concatenate(joblib.Parallel(self._jobs)(jobs)).reshape(len(self._cases), -1)


def _play(case: Case, seeds: Sequence[int], factory: Callable[..., Policy], *arguments: Any) -> np.ndarray:
    envs = DynRegionsVectorEnv(len(seeds), num_threads=1, instance=case)
    policy, (observations, info) = factory(envs, *arguments), envs.reset(seed=seeds)
    while not info:
        observations, _, _, _, info = envs.step(policy(observations))
    return np.asarray(info["metrics"]["cost"])


def draw_curve(history: Sequence[dict[str, float]], path: Path) -> None:
    rows = pd.DataFrame(history)
    steps, percent, interval = rows["steps"] / 1e6, rows["percent"], rows["percent_ci95"]
    figure, (panel,) = new_figure(1, 1, (7, 4))
    panel.axhline(0, color=BLUE, linestyle="--", label="opc")
    panel.plot(steps, percent, color=VERMILION, marker="v", label="the run, with its 95% interval")
    panel.fill_between(steps, percent - interval, percent + interval, color=VERMILION, alpha=0.2, linewidth=0)
    best = int(percent.argmin())
    panel.plot(steps[best], percent[best], "o", color="black", fillstyle="none", markersize=14, label="best checkpoint")
    panel.set(xlabel="Env steps (millions)", ylabel="Cost against opc (%; lower is better)", xlim=(0, None))
    panel.set_title("Learning curve on validation days")
    legend_below(figure, panel)
    save(figure, path)
