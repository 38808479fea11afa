"""A city is played by its numbers, whatever its name."""

import dataclasses

import pytest

from dynregion_env import load_instance
from dynregion_env.instance import published
from dynregion_env.instance.mdrplib import NAMES
from dynregion_env.toolkit import Case
from tests.helpers import real

SOME_NAMES = ("my-city", "core-2024", "synthetic-small-preorders", NAMES[0])


def horizons(instance):
    return {
        Case(dataclasses.replace(instance, name=name), n_regions=1).horizon for name in SOME_NAMES
    }


@pytest.mark.parametrize(
    ("placed", "ready", "horizon"), [(10, 880, 970), (795, 865, 900), (805, 870, 960)]
)
def test_a_name_does_not_change_the_horizon(placed, ready, horizon):
    city = load_instance("synthetic-small")
    times = {
        "placement_time": [placed, *city.placement_time[1:]],
        "ready_time": [ready, *city.ready_time[1:]],
    }
    assert horizons(dataclasses.replace(city, **times)) == {horizon}


def test_a_grubhub_day_with_a_late_preorder_keeps_its_published_horizon():
    assert horizons(load_instance(real("mdrplib", "2o100t100s2p125"))) == {1100}


@pytest.mark.slow
def test_every_grubhub_day_is_recognised():
    for folder in sorted(real("mdrplib").glob("*p1[02][05]"))[::7]:
        instance = load_instance(folder)
        assert published.has_mdrplib_orders(instance), folder.name
        assert published.has_published_restaurants(instance), folder.name


def test_a_name_does_not_choose_the_solver_of_the_regions():
    renamed = dataclasses.replace(load_instance("synthetic-small"), name="mine")
    namesake = dataclasses.replace(load_instance("core-1-99"), name="synthetic-small")
    assert published.has_published_restaurants(renamed)
    assert not published.has_published_restaurants(namesake)
