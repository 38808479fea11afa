"""Whether rows of results, perhaps of several runs, may be paired day by day."""

import itertools

import pandas as pd

from dynregion_env._checks import InputError, warn
from dynregion_env.env.objective_records import are_same


def require_comparable(days: pd.DataFrame) -> None:
    """Refuse rows of one case that measure different things, or different days."""
    for name in days:
        if str(name).endswith("_weight"):
            _require_one_value(days, str(name))
    _require_one_value(days, "day_kind")
    # A default horizon is rounded up to an epoch, so it may differ where the epoch does.
    _require_one_value(days, "horizon", among=["epoch_minutes"])

    _require_one_value(days, "date", among=["seed"])
    # Another speed changes the digest too. Then only the number of orders tells another city.
    _require_one_value(days, "instance_digest", among=["speed"])
    _require_one_value(days, "orders", among=["seed", "scenario"])
    if "objective" in days:
        _require_one_objective(days)


def _require_one_value(days: pd.DataFrame, name: str, among: list[str] | None = None) -> None:
    """Among the rows that agree in those other columns. A table may lack any of them."""
    keys = ["instance", *(among or [])]
    if not {name, *keys} <= set(days):
        return
    for values in days.dropna(subset=name).groupby(keys)[name].unique():
        if len(values) > 1:
            raise _differing(days, name, values[0], values[1])


def _require_one_objective(days: pd.DataFrame) -> None:
    records = [None if pd.isna(record) else record for record in days["objective"].unique()]
    for first, second in itertools.combinations(records, 2):
        is_same = are_same(first, second)
        if is_same is None:
            warn(
                f"the rows of {days['instance'].iloc[0]} have objectives of one name, but were not "
                "recorded alike; if it was changed between the runs, their differences are wrong."
            )
        elif not is_same:
            builtin = "the built-in cost"
            raise _differing(days, "objective", first or builtin, second or builtin)


def _differing(days: pd.DataFrame, name: str, first: object, second: object) -> InputError:
    remedy = "summarize each table alone"
    if name == "instance_digest":
        remedy += ", or drop that column if you changed the city on purpose and kept its orders"
    return InputError(
        f"The rows of {days['instance'].iloc[0]} differ in {name} ({first} and {second}), so they "
        f"cannot be compared day by day; {remedy}."
    )
