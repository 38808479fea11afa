"""`summarize` pairs only rows of the same day."""

import dataclasses

import pandas as pd
import pytest

from dynregion_env import InputError, bench, import_logs, load_instance, summarize
from tests.many_days import orders


def joined(first, second, **arguments):
    before = bench(first, {"opc": "static"}, n_regions=1, jobs=1, **arguments)
    after = bench(second, {"again": "static"}, n_regions=1, jobs=1, **arguments)
    return pd.concat([before, after])


def test_it_refuses_a_city_that_has_gained_days():
    days = import_logs(orders(12, 10), each_day=True, report=None)
    fewer = dict(list(days.items())[:9])
    with pytest.raises(InputError, match="differ in date"):
        summarize(joined(fewer, days))


@pytest.mark.parametrize(("speed", "column"), [(320, "instance_digest"), (250, "orders")])
def test_it_refuses_other_data_under_the_same_name(speed, column):
    city = load_instance("core-1-120").at_speed(320)
    other = dataclasses.replace(load_instance("core-2-90").at_speed(speed), name=city.name)
    with pytest.raises(InputError, match=f"differ in {column}"):
        summarize(joined(city, other, days=2))


def test_it_pairs_one_city_at_two_speeds():
    city = load_instance("core-1-120")
    summary = summarize(joined(city, city.at_speed(150), days=2))
    assert summary.query("policy == 'again' and metric == 'ctd_mean'")["diff"].item() > 0
