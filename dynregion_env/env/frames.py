"""One env's orders and couriers as DataFrames: the numeric columns, and the ids."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env._arrays import Ints
from dynregion_env.env.columns import Known, MakeColumn, courier_columns, looked_up, order_columns
from dynregion_env.simulator.scenario import changes_demand


def order_frame(known: Known) -> pd.DataFrame:
    day = known.day
    instance = day.instance
    orders = known.orders[0]
    sources = day.city.sources[orders["source"]]
    frame = _frame(known, order_columns(day))
    for name in ("bundle", "bundle_size"):
        if name in frame and frame[name].notna().all():
            frame[name] = frame[name].astype(np.int64)

    source_order = _labels(instance.order_ids, sources["row"])
    if day.options["day"] == "recorded" and not changes_demand(day.scenario):
        frame.insert(0, "order", source_order)
    else:
        frame.insert(0, "order", [f"o{row + 1}" for row in range(len(orders))])
    frame.insert(1, "source_order", source_order)
    frame.insert(2, "restaurant", _labels(instance.restaurant_ids, sources["restaurant"]))

    couriers = looked_up(day.city.couriers["row"], orders["courier"])
    frame["courier"] = _labels(instance.courier_ids, couriers)
    next_restaurants = looked_up(day.city.restaurants["row"], orders["next_restaurant"])
    place = list(frame).index("delivered")
    frame.insert(place, "next_restaurant", _labels(instance.restaurant_ids, next_restaurants))
    return frame


def courier_frame(known: Known) -> pd.DataFrame:
    frame = _frame(known, courier_columns(known.day))
    frame.insert(0, "courier", list(known.day.instance.courier_ids))
    return frame


def _frame(known: Known, columns: Mapping[str, MakeColumn]) -> pd.DataFrame:
    return pd.DataFrame({name: column(known).ravel() for name, column in columns.items()})


def _labels(ids: Sequence[str], rows: Ints) -> "pd.Series[str]":
    """The ids in these rows; missing for NOBODY."""
    labels = np.array([*ids, np.nan], dtype=object)[rows]
    return pd.Series(labels, dtype=_text_type())


def _text_type() -> Any:
    """With NaN for a missing value. Before its release 2.3, pandas keeps such text as objects."""
    try:
        return pd.StringDtype(na_value=np.nan)
    except TypeError:
        return object
