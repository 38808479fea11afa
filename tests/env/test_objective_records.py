"""An objective is known by its name and by what it returns."""

import functools
import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, bench, make_policy, summarize
from dynregion_env.env.objective_records import ObjectiveRecord, are_same
from dynregion_env.toolkit import Case
from examples.objectives import late
from tests.helpers import make

TERMS = {
    "the cost": lambda day: day.cost,
    "long waits": lambda day: np.sum(day.orders["ctd"] > 60, axis=1),
    "outside pickups": lambda day: np.nansum(day.orders["outside"], axis=1),
    "no-shows": lambda day: np.nansum(day.couriers["no_show"], axis=1),
    "bundles": lambda day: np.nansum(day.orders["extra_minutes"], axis=1),
    "the ninth region": lambda day: np.sum(day.orders["region"] == 8, axis=1),
}


def record_of(objective, **arguments):
    return Case(objective=objective, **arguments).arguments()["objective"]


def scaled(factor):
    return lambda day: factor * day.cost


def days_of(label, objective, **arguments):
    return bench(policies={label: "opc"}, days=1, objective=objective, **arguments)


@pytest.mark.parametrize("term", TERMS)
def test_a_weight_counts_wherever_it_is_kept_and_whenever_it_changes(term, monkeypatch):
    config = ModuleType("my_config")
    monkeypatch.setitem(sys.modules, "my_config", config)

    def objective(day):
        from my_config import WEIGHT

        return day.cost + WEIGHT * TERMS[term](day)

    case = Case(objective=objective)
    config.WEIGHT = 1
    before = case.arguments()["objective"]
    config.WEIGHT = 1.01

    assert are_same(before, case.arguments()["objective"]) is False


def test_other_code_with_the_same_values_is_the_same_objective():
    single_precision = record_of(lambda day: (day.cost.astype(np.float32) / 3) * 3)
    assert are_same(record_of(lambda day: day.cost), single_precision) is True


def test_one_that_writes_to_its_snapshot_keeps_its_record():
    def doubling(day):
        day.cost[:] *= 2
        return day.cost

    assert record_of(doubling) == record_of(doubling)


def test_all_rows_of_a_comparison_share_the_record():
    other = {"n_regions": 1, "epsilon": 5, "theta": 0, "scenario": "surge", "dispatch": "early"}
    assert record_of(late) == record_of(late, **other)


def test_one_with_a_weight_for_each_region_is_tried_with_that_many():
    def by_region(day, weights):
        return np.take(weights, np.nan_to_num(day.orders["region"]).astype(int)).sum(axis=1)

    first = record_of(functools.partial(by_region, weights=[1, 2, 3]))
    second = record_of(functools.partial(by_region, weights=[1, 2, 4]))
    assert are_same(first, second) is False


def test_one_that_fails_on_the_trial_day_is_known_by_its_name():
    record = ObjectiveRecord.parse(record_of(lambda day: day.orders["no such column"]))
    assert record.name.endswith("<lambda>")
    assert record.values == ()


@pytest.mark.parametrize("other", [None, scaled(2), late])
def test_summarize_never_pairs_two_costs(other):
    days = pd.concat([days_of("first", scaled(1)), days_of("other", other)])
    with pytest.raises(InputError, match="differ in objective"):
        summarize(days)


def test_summarize_pairs_one_objective_over_settings():
    days = pd.concat([days_of("first", scaled(1)), days_of("same", scaled(1 + 1e-7), epsilon=9)])
    assert "builtin_cost" in set(summarize(days)["metric"])


def test_a_run_resumes_within_rounding(tmp_path):
    stored = days_of("opc", scaled(1), out=tmp_path)
    assert days_of("opc", scaled(1 + 1e-7), out=tmp_path)["cost"].equals(stored["cost"])


def test_a_change_that_the_trial_day_misses_is_found_on_the_stored_days(tmp_path):
    def on_busy_days(weight):
        return lambda day: day.cost + weight * (np.sum(day.orders["x"] > -1e9, axis=1) > 550)

    assert record_of(on_busy_days(1)) == record_of(on_busy_days(2))
    days_of("opc", on_busy_days(1), scenario="busy", out=tmp_path)
    with pytest.raises(InputError, match="the objective"):
        days_of("opc", on_busy_days(2), scenario="busy", out=tmp_path)


@pytest.mark.parametrize("file", ["./costs.py", "costs.py", "a/costs", "C:\\a\\costs.py", ".costs"])
def test_a_files_path_is_told_from_a_modules_name(file, cli):
    advice = "a module's name is needed, as in 'costs:mine'"
    with pytest.raises(InputError, match=advice):
        Case(objective=f"{file}:mine")
    with pytest.raises(InputError, match=advice):
        make_policy(f"{file}:mine:path=a/b.py", make())
    assert advice in cli("bench", "--wrapper", f"{file}:mine").err
