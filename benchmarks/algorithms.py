"""What library algorithms learn here: python -m benchmarks.algorithms NAME ... [--picture FILE]

Each run takes one core. Finished runs stay in runs/algorithms, and are not made again.
"""

import argparse
import json
import time
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
import torch
from scipy import stats

from benchmarks.common import print_machine, print_markdown
from benchmarks.learners import N_CHECKPOINTS, Policy, Sb3, SkrlDdqn
from dynregion_env import DynRegionsVectorEnv, make_policy, suite
from dynregion_env._storage import write_text
from dynregion_env.env.playing import play_day
from dynregion_env.pictures.style import GREY, legend_below, looks, new_figure, save
from dynregion_env.toolkit import VALIDATION, suite_tasks, training_cases

FOLDER = Path("runs/algorithms")
CURVE_CHECKPOINTS = (1, 2, 4, 8, N_CHECKPOINTS)
CURVE_DAYS = 5


class Row(NamedTuple):
    title: str
    learner: Sb3 | SkrlDdqn
    n_seeds: int = 1


# The steps are multiples of the envs times the checkpoints.
ROWS = {
    "sb3-ppo": Row("PPO", Sb3("PPO", 983_040, gamma=0), n_seeds=3),
    "sb3-dqn": Row("DQN", Sb3("DQN", 786_432, gamma=0), n_seeds=3),
    "sb3-a2c": Row("A2C", Sb3("A2C", 393_216, gamma=0)),
    "skrl-ddqn": Row("Double DQN of skrl", SkrlDdqn(393_216)),
    "sb3-ppo-discounted": Row("PPO, discount 0.99", Sb3("PPO", 393_216, gamma=0.99)),
    "sb3-dqn-discounted": Row("DQN, discount 0.99", Sb3("DQN", 393_216, gamma=0.99)),
    "sb3-ppo-scalar": Row("PPO, the day's own reward", Sb3("PPO", 983_040, 0.99, reward="scalar")),
    "sb3-ppo-v0": Row("PPO on DynRegions-v0", Sb3("PPO", 393_216, 0.99, reward=None)),
    "sb3-a2c-v0": Row("A2C on DynRegions-v0", Sb3("A2C", 393_216, 0.99, reward=None)),
}


def folder_of(name: str, seed: int) -> Path:
    return FOLDER / name / f"seed-{seed}"


def train(name: str, seed: int) -> None:
    folder = folder_of(name, seed)
    if (folder / "minutes.json").exists():
        return
    torch.set_num_threads(1)
    cities = training_cases(96, tight=0.5)
    began = time.process_time()
    ROWS[name].learner.train(cities, seed, folder)
    write_text(folder / "minutes.json", json.dumps((time.process_time() - began) / 60))


def trained_runs(name: str) -> list[Policy]:
    _, learner, n_seeds = ROWS[name]
    for seed in range(n_seeds):
        train(name, seed)
    return [learner.policy(folder_of(name, seed), learner.steps) for seed in range(n_seeds)]


def printed_row(name: str) -> list[str]:
    title, learner, n_seeds = ROWS[name]
    folders = [folder_of(name, seed) for seed in range(n_seeds)]
    out = FOLDER / name / "validation"
    if not (out / "scores.csv").exists():
        suite({name: trained_runs(name)}, edition=2, split="validation", jobs=1, out=out)

    score = pd.read_csv(out / "scores.csv", index_col="policy").loc[name]
    savings = pd.read_csv(out / "runs_by_tasks.csv", index_col=["policy", "run"]).loc[name]
    minutes = [json.loads((folder / "minutes.json").read_text()) for folder in folders]
    return [
        f"`{name}`",
        title,
        f"{learner.steps:,}",
        f"{max(minutes):.1f}",
        f"{score['score']:.1f}",
        f"{score['score_low']:.1f} to {score['score_high']:.1f}",
        ", ".join(f"{own:.1f}" for own in stats.trim_mean(savings, 0.25, axis=1)),
    ]


def mean_costs(policy: Policy) -> np.ndarray:
    """In each validation city, on days that the suite does not play."""
    costs = []
    for task in suite_tasks("validation", edition=2):
        envs = DynRegionsVectorEnv(CURVE_DAYS, num_threads=1, **task.env_arguments)
        own = task.reference if policy == "opc" else policy
        act = make_policy(own, envs) if isinstance(own, str) else own(envs)
        costs.append(play_day(envs, act, VALIDATION)["cost"].mean())
    return np.array(costs)


def quick_score(policy: Policy, reference: np.ndarray) -> float:
    return float(stats.trim_mean(100 * (1 - mean_costs(policy) / reference), 0.25))


def curve(name: str, reference: np.ndarray) -> tuple[list[int], list[float]]:
    """The steps and the scores of the first seed's checkpoints."""
    learner = ROWS[name].learner
    folder = folder_of(name, seed=0)
    steps = [learner.steps * number // N_CHECKPOINTS for number in CURVE_CHECKPOINTS]
    file = folder / "curve.json"
    if not file.exists():
        scores = [quick_score(learner.policy(folder, own), reference) for own in steps]
        write_text(file, json.dumps(scores))
    return steps, json.loads(file.read_text())


def draw(names: list[str], picture: Path, in_parallel: joblib.Parallel) -> None:
    reference = mean_costs("opc")
    curves = in_parallel(joblib.delayed(curve)(name, reference) for name in names)
    yardsticks = {name: quick_score(name, reference) for name in ("rule", "ppo-v3")}

    figure, (whole, top) = new_figure(1, 2, (10, 4.8))
    styles = looks(names)
    for panel in (whole, top):
        for name, (steps, scores) in zip(names, curves, strict=True):
            panel.plot(steps, scores, label=ROWS[name].title, **styles[name])
        panel.set(xscale="log", xlabel="Steps")
    for name, score in yardsticks.items():
        top.axhline(score, color=GREY, linewidth=1, zorder=0)
        top.annotate(name, (0, score), (3, 3), top.get_yaxis_transform(), "offset points")
    whole.set(title="All runs", ylabel="Score: % saved against a tuned opc")
    top.set(title="Closer up", ylim=(0, 5.5))
    legend_below(figure, whole, columns=3)
    save(figure, picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="+", choices=[*ROWS, "all"])
    parser.add_argument("--picture", type=Path, help="where to draw their learning curves")
    options = parser.parse_args()
    names = list(ROWS) if "all" in options.rows else options.rows

    print_machine()
    in_parallel = joblib.Parallel(n_jobs=-1, batch_size=1)
    runs = [(name, seed) for name in names for seed in range(ROWS[name].n_seeds)]
    in_parallel(joblib.delayed(train)(*run) for run in runs)
    print_markdown(
        ["Row", "Algorithm", "Steps", "Minutes", "Score", "95% interval", "Each seed"],
        in_parallel(joblib.delayed(printed_row)(name) for name in names),
    )
    if options.picture:
        draw(names, options.picture, in_parallel)


if __name__ == "__main__":
    main()
