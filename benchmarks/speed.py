"""The speed, as ratios measured in one run: python -m benchmarks.speed.

Keep the machine idle.

A ratio is the median over rounds, in each of which the case and its yardstick run back to back.
"""

import dataclasses
import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.common import A, B, Case, Row, print_machine, print_markdown
from dynregion_env import Instance, PaperMoves, load_instance, make_policy
from dynregion_env.env.playing import play_day
from examples.objectives import late
from tests.literal import Paper

ROUNDS = 9
FIRST_DAY = (
    "import gymnasium as gym; env = gym.make('dynregion_env:DynRegions-v0'); observation, _ = "
    "env.reset()"
)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cartpole_rate(n_steps: int = 30_000) -> float:
    env = gym.make("CartPole-v1")
    actions = np.random.RandomState(0).randint(2, size=n_steps).tolist()

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return n_steps / seconds(run)


def opc_actions(case: Case, n_envs: int, n_days: int) -> list[np.ndarray]:
    """Recorded once, so that the timing holds the env alone."""
    envs = gym.make_vec("DynRegions-v0", n_envs, **case)
    policy = make_policy("opc", envs)
    observations, _ = envs.reset(seed=0)
    actions = []
    for _ in range(181 * n_days - 1):
        actions.append(policy(observations))
        observations = envs.step(actions[-1])[0]
    return actions


def single_rate(case: Case, n_days: int = 64) -> Callable[[], float]:
    env = gym.make("DynRegions-v0", **case)
    days = [list(day) for day in np.swapaxes(opc_actions(case, n_days, 1), 0, 1)]

    def run() -> None:
        for seed, actions in enumerate(days):
            env.reset(seed=seed)
            for action in actions:
                env.step(action)

    return lambda: 180 * n_days / seconds(run)


def vector_rate(case: Case, n_days: int) -> Callable[[], float]:
    """The calls that only reset are timed, but not counted as steps."""
    envs = gym.make_vec("DynRegions-v0", 64, num_threads=2, **case)
    actions = opc_actions(case, 64, n_days)

    def run() -> None:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)

    return lambda: 64 * 180 * n_days / seconds(run)


def pairwise_rate(**arguments: str) -> Callable[[], float]:
    """In questions, of which a third are answered with yes. It goes on through whole days."""
    envs = gym.make_vec("DynRegionsPairwise-v0", 64, num_threads=2, **arguments)
    answers = np.random.RandomState(0).uniform(size=(900, 64)) < 1 / 3
    envs.reset(seed=0)

    def rate() -> float:
        n_questions = 0
        began = time.perf_counter()
        for row in answers:
            _, _, is_over, _, _ = envs.step(row)
            n_questions += np.count_nonzero(~is_over)  # the next step only resets those
        return n_questions / (time.perf_counter() - began)

    return rate


def lookahead_row() -> Row:
    plain = pairwise_rate()
    looking = pairwise_rate(observation="lookahead")
    ratio = np.median([looking() / plain() for _ in range(ROUNDS)])
    return 'Pairwise, 64 envs, `observation="lookahead"`', f"{ratio:.2f}x the plain question"


def view_row(
    title: str,
    wrapper: Callable[[Any], Any] | None = None,
    case: Case = A,
    **arguments: Any,
) -> Row:
    """Another view, or other rules, against the default: on two days under the actions of `opc`."""

    def rate(envs: Any, actions: list[np.ndarray]) -> float:
        masks = getattr(envs, "action_masks", lambda: None)

        def run() -> None:
            envs.reset(seed=0)
            for action in actions:
                masks()
                envs.step(action)

        return 1 / seconds(run)

    plain, view = (
        (gym.make_vec("DynRegions-v0", 64, num_threads=2, **own), opc_actions(own, 64, 2))
        for own in (case, case | arguments)
    )
    if wrapper:  # whose action differs, so neither gives any support
        wrapped = wrapper(view[0])
        plain, view = (
            (envs, [np.zeros(envs.action_space.shape, envs.action_space.dtype)] * 361)
            for envs in (plain[0], wrapped)
        )
    ratio = median(rate(*view) / rate(*plain) for _ in range(ROUNDS))
    return title, f"{ratio:.2f}x the default"


def with_table(city: Instance, n_points: int | None = None) -> Instance:
    """Its straight lines and up to two minutes more, between all its places or so many of them."""
    random = np.random.RandomState(0)
    places = np.vstack([city.restaurant_xy, city.order_xy, city.courier_xy])
    points = random.permutation(np.unique(places, axis=0))[:n_points]
    table = np.array(
        [city.ways.minutes(point, points) + random.randint(3, size=len(points)) for point in points]
    )
    return dataclasses.replace(city, travel_points=points, travel_minutes=table)


def stepping_row(title: str, rate: Callable[[], float]) -> Row:
    rounds = [(rate(), cartpole_rate()) for _ in range(ROUNDS)]
    ratio = median(a / b for a, b in rounds)
    ours, theirs = np.median(rounds, axis=0)
    measured = f"{ratio:.2f}x CartPole ({ours / 1e3:.0f}k against {theirs / 1e3:.0f}k steps/s)"
    return title, measured


def whole_day_row() -> Row:
    env = gym.make("DynRegions-v0", day="recorded", **A)
    policy = make_policy("opc", env)
    inner = env.unwrapped

    day = functools.partial(play_day, env, policy, seed=None)

    ours = median(seconds(day) for _ in range(100))
    literal = median(
        seconds(Paper(inner.instance, inner.regions.restaurant_region).run) for _ in range(3)
    )
    measured = f"{1e3 * ours:.1f} ms, {literal / ours:.0f}x the literal version"
    return "A whole day of A under `opc`, policy included", measured


def new_process(code: str, **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | variables,
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - start


def start_rows() -> Iterator[Row]:
    new_process(FIRST_DAY)
    rounds = [
        (new_process(FIRST_DAY), new_process("import gymnasium, scipy.optimize, numba"))
        for _ in range(5)
    ]
    ratio = median(ours / theirs for ours, theirs in rounds)
    measured = (
        f"{ratio:.2f}x importing gymnasium, scipy.optimize and numba ({median(rounds)[0]:.2f} s)"
    )
    yield "`gym.make` and `reset` in a new process", measured
    with tempfile.TemporaryDirectory() as empty:
        code = (
            f"{FIRST_DAY}; import dynregion_env; env.step(dynregion_env.make_policy('opc', "
            "env)(observation))"
        )
        first = new_process(code, DYNREGIONS_CACHE=empty)
    yield "First run ever, with `opc`", f"{first:.0f} s"


def main() -> None:
    print_machine()
    rows = [
        stepping_row("A, m = 4, one env through `gym.make`", single_rate(A)),
        stepping_row("A, m = 4, 64 envs, 2 threads", vector_rate(A, 8)),
        stepping_row("B, m = 9, 64 envs, 2 threads", vector_rate(B, 3)),
        stepping_row("Pairwise, the default city, 64 envs, 2 threads", pairwise_rate()),
        stepping_row('The same with `reward="scalar"`', pairwise_rate(reward="scalar")),
        lookahead_row(),
        view_row('A, 64 envs, `observation="entities"`', observation="entities"),
        view_row('A, 64 envs, `observation="previews"`', observation="previews"),
        view_row('B, 64 envs, `observation="previews"`', case=B, observation="previews"),
        view_row("A, 64 envs, early and bundles of 3", dispatch="early", max_bundle=3),
        view_row("B, 64 envs, early and bundles of 3", case=B, dispatch="early", max_bundle=3),
        view_row("A, 64 envs, `restless`", scenario="restless"),
        view_row("B, 64 envs, `restless`", case=B, scenario="restless"),
        view_row("A, 64 envs, `rush-hours`", scenario="rush-hours"),
        view_row("B, 64 envs, `rush-hours`", case=B, scenario="rush-hours"),
        view_row("A, 64 envs, a table of all its places", instance=with_table(load_instance("A"))),
        view_row("A, 64 envs, `PaperMoves` with masks", PaperMoves),
        view_row("A, 64 envs, the objective `late`", objective=late),
        whole_day_row(),
        *start_rows(),
    ]
    print_markdown(["Case", "Measured"], rows)


if __name__ == "__main__":
    main()
