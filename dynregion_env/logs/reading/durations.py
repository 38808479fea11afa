"""A column of durations, such as the time that a meal takes."""

import functools

import numpy as np

from dynregion_env._checks import InputError
from dynregion_env.logs.reading.bad_rows import Sieve
from dynregion_env.logs.reading.time_columns import Times, read_column
from dynregion_env.logs.reading.times import parse_duration

# The median minutes for a meal. Beyond these, plain numbers are probably of another unit.
LEAST_TYPICAL = 1
MOST_TYPICAL = 120


def read_durations(sieve: Sieve, key: str, unit: str | None) -> Times:
    parse = functools.partial(parse_duration, unit=unit or "minutes")
    return read_column(sieve.table.cells(key, allow_empty=True), sieve.good, parse, None)


def require_minutes(sieve: Sieve, key: str) -> None:
    numbers = sieve.table.loose_numbers(key)[sieve.good]
    positive = numbers[numbers > 0]
    if not len(positive):
        return
    typical = float(np.median(positive))
    if not LEAST_TYPICAL <= typical <= MOST_TYPICAL:
        likely = "hours" if typical < LEAST_TYPICAL else "seconds"
        raise InputError(
            f"The durations in the column {sieve.table.titles[key]!r} are typically {typical:g}, "
            f"which can hardly be minutes; give their unit, as in --duration-unit {likely}."
        )
