"""What planning saves and takes: python -m benchmarks.planning [LOG_DIR ...].

Keep the machine idle.

Each folder of logs is imported, and policies are compared there; from 10,000 orders on, a decision
is timed.
"""

import functools
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import Row, print_machine, print_markdown
from dynregion_baselines import RulePolicy
from dynregion_env import (
    DynRegionsEnv,
    Instance,
    Policy,
    bench,
    import_logs,
    make_policy,
    summarize,
)
from dynregion_env.evaluation.results import figure_text
from dynregion_env.tasks.standard import TASKS

DAYS = 40
COMPARED = (("rule", "planner"), ("static", "ppo-v3"))


def plain_planner(
    env: DynRegionsEnv, n_futures: int = 24, epochs: int = 12, most: int = 12
) -> Policy:
    """The yardstick: the flips nearest to `rule`'s threshold, each stepped through the same futures
    under `rule`.
    """
    rule = RulePolicy(env)
    random = np.random.default_rng(0)
    forecast = functools.cache(lambda n: env.forecast(n * n_futures, num_threads=1))

    def plan(observation: Any) -> Any:
        action = rule(observation)
        features = observation[rule._entries]
        score = features[:, 2:] @ rule._weights[1:] + rule._weights[0]
        flips = sorted(
            np.flatnonzero(features[:, :2].all(axis=1)), key=lambda pair: abs(score[pair])
        )[:most]
        if not flips:
            return action
        actions = np.tile(action, (1 + len(flips), 1))
        futures = forecast(1 + len(flips))
        actions[range(1, len(actions)), flips] ^= 1
        futures.refill(np.tile(random.integers(2**62, size=n_futures), len(actions)))
        actions = actions.repeat(n_futures, axis=0)
        returns = 0
        taken = set()
        for _ in range(epochs):
            observations, rewards, over, _, _ = futures.step(actions)
            actions = rule(observations)
            returns = returns + rewards.reshape(-1, n_futures)
            if over.any():
                break
        gains = returns[1:] - returns[0]
        for turn in np.argsort(-gains.mean(axis=1)):
            regions = set(env.pairs[flips[turn]])
            if gains[turn].mean() > gains[turn].std() / np.sqrt(n_futures) and not regions & taken:
                action[flips[turn]] = 1 - action[flips[turn]]
                taken = taken | regions
        return action

    return plan


def savings(
    instance: Any, policies: dict[str, Any], days: int, **arguments: Any
) -> Iterator[tuple[str, str, float]]:
    """Against the first policy: each other one's label, saving, and seconds a day."""
    (reference, first), *others = policies.items()
    base = bench(instance, {reference: first}, days=days, jobs=1, **arguments)
    for label, policy in others:
        # Loads the compiled code.
        bench(instance, {label: policy}, days=1, jobs=1, **arguments | {"horizon": 200})
        start = time.perf_counter()
        own = bench(instance, {label: policy}, days=days, jobs=1, **arguments)
        seconds = (time.perf_counter() - start) / days
        scale = 100 / base["cost"].mean()
        row = summarize(pd.concat([base, own]), reference).query("metric == 'cost'").iloc[1]
        yield label, figure_text(-scale * row["diff"], scale * row["diff_ci95"], digits=1), seconds


def budget_rows() -> Iterator[Row]:
    task = TASKS["Grubhub0"]
    names = ["planner:futures=0", "planner:futures=8,epochs=6", "planner"]
    policies = {"opc": task.reference, "plain rollouts": plain_planner} | {
        f"`{name}`": name for name in names
    }
    rows = list(savings(task.instance, policies, DAYS, **task.arguments))
    return (
        (label, saving, f"{seconds:.2f}", f"{rows[0][2] / seconds:.1f}x")
        for label, saving, seconds in rows
    )


def slowest_decision(instance: Instance) -> float:
    """At the hour with the most orders."""
    env = DynRegionsEnv(instance, n_regions=30, epsilon=50)
    rule = make_policy("rule", env)
    planner = make_policy("planner", env)
    observation, _ = env.reset(seed=0)
    peak = 60 * np.bincount((instance.placement_time // 60).astype(int)).argmax()
    seconds = []
    while env.time < peak + 60:
        start = time.perf_counter()
        action = (planner if env.time >= peak and env.time % 20 == 0 else rule)(observation)
        seconds.append(time.perf_counter() - start)
        observation = env.step(action)[0]
    return max(seconds)


def main(folders: list[Path]) -> None:
    print_machine()
    print_markdown(["On A", "Saving (%)", "Seconds a day", "Speed"], budget_rows())
    cities = [
        import_logs(folder / "orders.csv", folder / "couriers.csv", name=folder.name, report=None)
        for folder in folders
    ]
    cases = [("A, `bad-day`", "A", TASKS["Grubhub0"].arguments | {"scenario": "bad-day"})]
    cases += [
        (city.name, city, {"n_regions": 4 if city.n_orders < 1000 else 9})
        for city in cities
        if city.n_orders < 1e4
    ]
    rows = (
        (
            title,
            *(
                next(savings(city, {name: name for name in two}, DAYS // 4, **arguments))[1]
                for two in COMPARED
            ),
        )
        for title, city, arguments in cases
    )
    print_markdown(["Saving (%)", *(f"`{own}` against `{other}`" for other, own in COMPARED)], rows)
    task = TASKS["Grubhub9"]
    names = ("planner", "ppo-v3")
    timed = savings(
        task.instance, {"opc": task.reference} | {name: name for name in names}, 2, **task.arguments
    )
    print(
        "Seconds for a day of B:",
        ", ".join(f"{label} {seconds:.2f}" for label, _, seconds in timed),
    )
    for city in (city for city in cities if city.n_orders >= 1e4):
        print(
            f"{city.name}, {city.n_orders:,} orders in 30 regions: {slowest_decision(city):.1f} s "
            "for a decision"
        )


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
