"""Make the published results anew: python -m benchmarks.publish [NAME ...] [--split S] [--wide]

It plays both splits of edition 2, stores the days in the package, and rewrites the docs' tables.
That is at the setting that suits opc, or with --wide at the wide one. With names, the other
policies keep their results. Finished runs stay in runs/published and are not made again, so delete
that folder to start afresh.
"""

import argparse
import functools
import itertools
from pathlib import Path

import pandas as pd
import torch

from benchmarks import algorithms, leaderboards, lookahead
from benchmarks.common import print_machine
from benchmarks.learners import Policy
from dynregion_env import pairwise_policy, suite
from dynregion_env._storage import write_text
from dynregion_env.evaluation.results import metrics_in
from dynregion_env.evaluation.rivals import EFFORT, PUBLISHED_SETTINGS, published_folder
from dynregion_env.tasks.setting import TUNED, WIDE, Setting
from examples import train_offline

FOLDER = Path("runs/published")
OFFLINE = "torchrl-cql"
NAMES = [*leaderboards.SHIPPED, *lookahead.ROWS, *algorithms.ROWS, OFFLINE]
ONLY_VALIDATED = [leaderboards.STRONGEST, *lookahead.ROWS]
AT_WIDE = [*leaderboards.AT_WIDE, *lookahead.ROWS]

OF_SCORES = ["runs", "score", "score_low", "score_high", "sees_future", *EFFORT, "setting"]
OF_DAYS = ["policy", "task", "seed"]
ORIGIN = ["instance_digest", "suite_version", "format_version"]
DECIMALS = 4  # of all but the cost, by which policies are paired


@functools.cache
def trained(name: str) -> list[Policy]:
    if name in lookahead.ROWS:
        return lookahead.trained_runs(name)
    if name != OFFLINE:
        return algorithms.trained_runs(name)
    torch.set_num_threads(1)
    return [pairwise_policy(train_offline.learn())]


def read(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, dtype={"instance_digest": str})


def play(name: str, split: str, setting: Setting) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The policy's days, and its row of the scores."""
    out = FOLDER / published_folder(split, setting).name / name.replace(":", "-")
    if not (out / "report.html").exists():
        arguments = {"edition": 2, "split": split, "out": out, "progress": True, **setting.options}
        if name in leaderboards.SHIPPED:
            suite({name: leaderboards.SHIPPED[name]}, **arguments)
        elif name in lookahead.ROWS:
            suite({name: trained(name)}, **arguments)
        else:
            suite({name: trained(name)}, jobs=1, **arguments)

    scores = read(out / "scores.csv").query("policy == @name")
    if scores["partial"].any():
        raise SystemExit(f"{out} lacks the Grubhub days. Delete it, and fetch them.")
    scores = scores[["policy", *OF_SCORES, "format_version"]].round(DECIMALS)

    days = rows_of(read(out / "days.csv"), name)
    metrics = metrics_in(days)
    rounded = {metric: DECIMALS for metric in metrics if metric != "cost"}
    days = days[[*OF_DAYS, *metrics, *ORIGIN]].round(rounded)
    return days.assign(setting=scores["setting"].item()), scores


def rows_of(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """With those of its numbered runs."""
    return table[table["policy"].str.partition(" #")[0] == name]


def store(file: Path, fresh: dict[str, pd.DataFrame]) -> None:
    tables = dict(fresh)
    if file.exists():
        earlier = read(file)
        tables = {name: rows_of(earlier, name) for name in NAMES} | tables
    parts = [tables[name] for name in NAMES if name in tables and len(tables[name])]
    text = pd.concat(parts).to_csv(index=False, lineterminator="\n", float_format=shortest)
    write_text(file, text)


def shortest(number: float) -> str:
    return str(number).removesuffix(".0")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(NAMES)}")
    parser.add_argument("--split", choices=leaderboards.SPLITS, help="by default both")
    parser.add_argument("--wide", action="store_true", help=f"at {WIDE}; by default the main ones")
    options = parser.parse_args()
    setting = WIDE if options.wide else TUNED
    names = options.names or (AT_WIDE if options.wide else NAMES)
    if unknown := set(names) - set(NAMES):
        parser.error(f"no such policy: {', '.join(sorted(unknown))}")

    print_machine()
    for split in [options.split] if options.split else leaderboards.SPLITS:
        days = {}
        scores = {}
        for name in names:
            if split == "test" and name in ONLY_VALIDATED:
                continue  # they would take too long on that split
            days[name], scores[name] = play(name, split, setting)
        folder = published_folder(split, setting)
        folder.mkdir(parents=True, exist_ok=True)
        store(folder / "days.csv", days)
        store(folder / "scores.csv", scores)

    places = itertools.product(leaderboards.SPLITS, PUBLISHED_SETTINGS)
    if all(published_folder(*place).is_dir() for place in places):
        leaderboards.main()


if __name__ == "__main__":
    main()
