"""Advice from simulated logs, held against their true cities: python -m benchmarks.advice

Each city's log is read four times, with more or fewer columns. Costs leave out outside pickups.
"""

import contextlib
import io
import itertools
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import joblib
import pandas as pd

from benchmarks.common import Row, print_markdown
from dynregion_env import import_logs, load_instance, save_instance
from dynregion_env.cli.app import main as dynregions
from tests.advice.known_cities import known_city

# Whether the log has shifts, and the columns that it lacks.
LOGS = {
    "Shifts and ready times": (True, ["picked_up_time", "rider_id"]),
    "Shifts": (True, ["picked_up_time", "rider_id", "ready_time"]),
    "Riders": (False, ["picked_up_time", "ready_time"]),
    "Neither": (False, ["picked_up_time", "rider_id", "ready_time"]),
}
COURIERS = (6, 7, 8, 11)
LAYOUTS = ((1, "anywhere"), *itertools.product((2, 3), ("anywhere", "evenly", "one district")))
MUCH_DEARER = 1.05


def judged(
    log: str, n_couriers: int, n_districts: int, starts: str, seed: int
) -> dict[str, object]:
    has_shifts, hidden = LOGS[log]
    known = known_city(n_couriers, n_districts=n_districts, starts=starts, seed=seed)
    shifts = known.shifts if has_shifts else None
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        days = import_logs(
            known.orders.drop(columns=hidden), shifts, each_day=True, calibrate=True, report=None
        )
        save_instance(load_instance(days), "city")
        with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
            dynregions(["advise", "city", "--out=answer", "--jobs=1", "--json"])
        advice = json.loads(printed.getvalue())
        ratio = known.cost_against_one_region(advice, Path("answer", "restaurants.csv"))
    return {"log": log, "ratio": ratio, **advice}


def rows() -> Iterator[Row]:
    cities = enumerate(itertools.product(COURIERS, LAYOUTS))
    calls = (
        joblib.delayed(judged)(log, n_couriers, *layout, seed)
        for seed, (n_couriers, layout) in cities
        for log in LOGS
    )
    answers = pd.DataFrame(joblib.Parallel(-1)(calls))
    for log, own in answers.groupby("log", sort=False):
        confident = own[own["confident"]]
        n_cuts = (confident["n_regions"] > 1).sum()
        n_dearer = (confident["ratio"] > MUCH_DEARER).sum()
        yield log, len(own), len(confident), n_cuts, n_dearer, f"{confident['ratio'].max():.2f}"


if __name__ == "__main__":
    header = ["The log has", "Logs", "Confident", "Of those, to cut", "Over 5% dearer", "Worst"]
    print_markdown(header, rows())
