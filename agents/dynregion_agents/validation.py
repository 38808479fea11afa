"""The comparison with `opc` during training, on days that neither training nor benchmarks use."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dynregion_agents._inner import BLUE, VERMILION, mean_and_interval, new_figure, save
from dynregion_agents.policy import Actor
from dynregion_agents.weights import Weights
from dynregion_baselines import OpcPolicy
from dynregion_env import DynRegionsVectorEnv
from dynregion_env.toolkit import VALIDATION, Action, Case, Observation


class Validator:
    def __init__(self, cases: Sequence[Case], n_days: int) -> None:
        self._cases = cases
        self._envs = [DynRegionsVectorEnv(n_days, num_threads=1, instance=case) for case in cases]
        self._opc = np.array([_costs(envs, OpcPolicy(envs)) for envs in self._envs])  # (cases, days)

    def __call__(self, weights: Weights) -> dict[str, float]:
        """`percent` is the cost's difference from opc's, averaged over the cases."""
        actors = (Actor(case, weights) for case in self._cases)
        costs = np.array([_costs(envs, actor) for envs, actor in zip(self._envs, actors, strict=True)])
        shares = (costs - self._opc) / np.maximum(self._opc.mean(axis=1, keepdims=True), 1e-9)
        percent, interval = mean_and_interval(pd.Series(100 * shares.mean(axis=0)))
        means = {"cost": float(costs.mean()), "opc_cost": float(self._opc.mean())}
        return {**means, "percent": percent, "percent_ci95": float(np.nan_to_num(interval))}


def _costs(envs: DynRegionsVectorEnv, policy: Callable[[Observation], Action]) -> np.ndarray:
    observations, info = envs.reset(seed=VALIDATION)
    while not info:
        observations, _, _, _, info = envs.step(policy(observations))
    return np.asarray(info["metrics"]["cost"])


def draw_curve(history: Sequence[dict[str, float]], path: Path) -> None:
    rows = pd.DataFrame(history)
    steps, percent, interval = rows["steps"] / 1e6, rows["percent"], rows["percent_ci95"]
    figure, (panel,) = new_figure(1, 1, (7, 4))
    panel.axhline(0, color=BLUE, linestyle="--", label="opc, threshold 1.8")
    panel.plot(steps, percent, color=VERMILION, marker="v", label="ppo, with its 95% interval")
    panel.fill_between(steps, percent - interval, percent + interval, color=VERMILION, alpha=0.2, linewidth=0)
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
    panel.set(xlabel="Env steps (millions)", ylabel="Cost against opc (%; lower is better)", xlim=(0, None))
    panel.set_title("Learning curve on validation days")
    panel.legend(frameon=False)
    save(figure, path)
