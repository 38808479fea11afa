"""Speed beside another checkout's: python -m benchmarks.versus CHECKOUT [PART ...].

The parts are stepping (the default), views, compiling and training. Keep the machine idle. Its own
speed drifts, so the two checkouts take turns, and a ratio is the median over those turns.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import Row, print_machine, print_markdown

HERE = Path(__file__).parents[1]
TURNS = 60
DEFAULT_EPOCHS = 2

FIRST_RUN = """
import time, gymnasium as gym, dynregion_env
env = gym.make("DynRegions-v0")
previewing = gym.make("DynRegions-v0", observation="previews")
threaded = gym.make_vec("DynRegions-v0", 64, observation="previews")

def play(name):
    policy = dynregion_env.make_policy(name, env)
    observation, _ = env.reset(seed=0)
    for _ in range(40):
        observation, *_ = env.step(policy(observation))

stages = env.reset, lambda: play("opc"), previewing.reset, threaded.reset, lambda: play("planner")
for stage in stages:
    began = time.perf_counter()
    stage()
    print(time.perf_counter() - began)
"""
FIRST_PAIRWISE_RUN = """
import time, gymnasium as gym, numpy as np, dynregion_env
questions = gym.make("DynRegionsPairwise-v0")
env = gym.make("DynRegions-v0")

def score():
    policy = dynregion_env.pairwise_policy(lambda asked: np.zeros(len(asked)))(env)
    policy(env.reset(seed=0)[0])

for stage in questions.reset, env.reset, score:
    began = time.perf_counter()
    stage()
    print(time.perf_counter() - began)
"""
TRAINING = """
import sys, tempfile, time
from dynregion_agents import Settings, train
from dynregion_agents.weights import read_weights
seed, epochs = map(int, sys.argv[1:])
for steps in 1, 600_000:  # the first loads all code
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        arguments = {"validations": 1, "report_days": 0, "seed": seed, "epochs": epochs}
        run = train(Settings(recipe="v2", steps=steps, out=folder, **arguments))
        seconds = time.perf_counter() - began
        facts = read_weights(run).facts
print(facts["steps"] / seconds, -facts["history"][-1]["percent"])
"""


def python_of(checkout: Path, *arguments: object, **variables: str) -> subprocess.Popen[str]:
    packages = (str(checkout.resolve() / part) for part in ("", "baselines", "agents"))
    return subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(packages)} | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def numbers_from(process: subprocess.Popen[str]) -> list[float]:
    output, _ = process.communicate()
    return [float(word) for word in output.split()]


@contextlib.contextmanager
def stopwatch(checkout: Path) -> Iterator[Callable[[str], float]]:
    """It gives the seconds of a case of rates.py."""
    with python_of(checkout, HERE / "benchmarks" / "rates.py") as process:

        def seconds(case: str) -> float:
            time.sleep(0.002)  # until the other one's threads are asleep
            print(case, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def stepping(other: Path) -> Iterator[Row]:
    titles = {
        "one env": "A, one env",
        "A": "A, 64 envs",
        "B": "B, 64 envs",
        "previews": "A, 64 envs, previews",
        "many days": "A, 64 envs, many days",
        "pairwise, one env": "Pairwise, one env",
        "pairwise": "Pairwise, 64 envs",
        "pairwise, scalar": "Pairwise, 64 envs, the scalar reward",
        "pairwise, many cities": "Pairwise, 16 envs in 12 training cities",
    }
    with stopwatch(other) as there, stopwatch(HERE) as here:
        for case, title in titles.items():
            ratio = np.median([there(case) / here(case) for _ in range(TURNS)])
            yield title, "1x", f"{ratio:.2f}x"


def views(other: Path) -> Iterator[Row]:
    with stopwatch(other) as there, stopwatch(HERE) as here:
        for case in ("previews", "many days"):
            turns = [[own("A") / own(case) for own in (there, here)] for _ in range(TURNS // 2)]
            theirs, ours = np.median(turns, axis=0)
            yield f"A, 64 envs, {case}, against the default", f"{theirs:.2f}x", f"{ours:.2f}x"


def compiling(other: Path) -> Iterator[Row]:
    scripts = {
        "the env, `opc`, previews, those on threads, `planner`": FIRST_RUN,
        "the pairwise env, the other one, `pairwise_policy`": FIRST_PAIRWISE_RUN,
    }
    for title, script in scripts.items():
        theirs = cold_seconds(other, script)
        ours = cold_seconds(HERE, script)
        ratio = sum(ours) / sum(theirs)
        yield f"Cold cache: {title}", sum_text(theirs), f"{sum_text(ours)}, {ratio:.2f}x"


def cold_seconds(checkout: Path, script: str) -> list[float]:
    with tempfile.TemporaryDirectory() as empty:
        return numbers_from(python_of(checkout, "-c", script, DYNREGIONS_CACHE=empty))


def sum_text(stages: list[float]) -> str:
    return " + ".join(f"{seconds:.1f}" for seconds in stages) + " s"


def training(other: Path) -> Iterator[Row]:
    theirs = []
    ours = []
    one_pass = []
    for seed in range(3):
        theirs.append(trained(other, seed, DEFAULT_EPOCHS))
        ours.append(trained(HERE, seed, DEFAULT_EPOCHS))
        one_pass.append(trained(HERE, seed, epochs=1))
    yield from training_rows("The recipe v2", theirs, ours)
    yield from training_rows("With `--epochs 1` here", theirs, one_pass)


def trained(checkout: Path, seed: int, epochs: int) -> list[float]:
    """The steps in a second, and the saving in percent."""
    return numbers_from(python_of(checkout, "-c", TRAINING, seed, epochs))


def training_rows(title: str, theirs: list[list[float]], ours: list[list[float]]) -> Iterator[Row]:
    their_rates, their_savings = np.transpose(theirs)
    our_rates, our_savings = np.transpose(ours)
    ratio = np.median(our_rates / their_rates)
    yield (
        f"{title}: steps a second",
        f"{np.median(their_rates):,.0f}",
        f"{np.median(our_rates):,.0f}, {ratio:.2f}x",
    )
    yield (
        "Its saving after 600,000 steps, for three seeds (%)",
        ", ".join(f"{percent:.1f}" for percent in their_savings),
        ", ".join(f"{percent:.1f}" for percent in our_savings),
    )


if __name__ == "__main__":
    checkout, *names = sys.argv[1:]
    parts = {part.__name__: part for part in (stepping, views, compiling, training)}
    print_machine()
    rows = (row for name in names or ["stepping"] for row in parts[name](Path(checkout)))
    print_markdown(["Case", "There", "Here"], rows)
