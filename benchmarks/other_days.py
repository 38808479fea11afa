"""The validation cities on other days: python -m benchmarks.other_days RIVAL POLICY ... [--wide]

It confirms a published lead over the rival. With --tuning it plays yet other days, by which to
choose among ideas. Played days stay in runs/other-days, so delete that after a policy has changed.
"""

import argparse
import time
from collections.abc import Iterator

import joblib
import numpy as np

from benchmarks.common import Row, print_markdown
from dynregion_env import DynRegionsEnv, make_policy
from dynregion_env.env.playing import play_day
from dynregion_env.evaluation.intervals import lead, margins_here
from dynregion_env.tasks.setting import TUNED, WIDE
from dynregion_env.tasks.standard import Task
from dynregion_env.toolkit import TUNING, VALIDATION, suite_tasks

MEMORY = joblib.Memory("runs/other-days", verbose=0)
TASKS = suite_tasks("validation", edition=2)


@MEMORY.cache
def play(policy: str, arguments: dict, seed: int) -> tuple[float, float]:
    """The day's cost, and the processor's seconds."""
    env = DynRegionsEnv(**arguments)
    player = make_policy(policy, env)
    if hasattr(player, "reset"):
        player.reset(seed)
    began = time.process_time()
    metrics = play_day(env, player, seed)
    return metrics["cost"], time.process_time() - began


def played(policies: list[str], arguments: list[dict], seeds: range) -> tuple[np.ndarray, float]:
    """With a policy and arguments for each task: the costs by task and day, and all seconds."""
    days = joblib.Parallel(-1)(
        joblib.delayed(play)(policy, own, seed)
        for policy, own in zip(policies, arguments, strict=True)
        for seed in seeds
    )
    costs, seconds = np.transpose(days)
    return costs.reshape(len(policies), len(seeds)), seconds.sum()


def arguments_of(task: Task, wide: bool) -> dict:
    return task.env_arguments | (WIDE if wide else TUNED).options


def rows(policies: list[str], seeds: range, wide: bool) -> Iterator[Row]:
    tuned = [arguments_of(task, wide=False) for task in TASKS]
    reference, _ = played([task.reference for task in TASKS], tuned, seeds)
    arguments = [arguments_of(task, wide) for task in TASKS]
    rival, rival_seconds = played([policies[0]] * len(TASKS), arguments, seeds)
    for policy in policies:
        costs, seconds = played([policy] * len(TASKS), arguments, seeds)
        score = lead(costs[None], reference[None], reference, over_tasks=True)
        ahead = lead(costs[None], rival[None], reference, over_tasks=True)
        margin = margins_here(costs[None], reference, over_tasks=True, rival=rival[None]).total()
        won = np.sum(costs.mean(axis=1) < rival.mean(axis=1))
        time_share = f"{seconds / rival_seconds:.2f}"
        yield f"`{policy}`", f"{score:.2f}", f"{ahead:+.2f} ±{margin:.2f}", won, time_share


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="+")
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--wide", action="store_true")
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    first = TUNING if options.tuning else VALIDATION
    print_markdown(
        ["Policy", "Score", "Lead on these cities", "Cities won", "Time"],
        rows(options.policies, range(first, first + options.days), options.wide),
    )
