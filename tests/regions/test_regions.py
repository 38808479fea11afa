"""The p-median, its cache, and the expansion sets."""

import itertools
import logging
import subprocess
import sys

import numpy as np
import pytest

from dynregion_env import load_instance
from dynregion_env.regions import medians
from dynregion_env.regions.p_median import exact_medians, objective
from dynregion_env.regions.swap_search import searched_medians
from tests.helpers import A, B, city, make, random_city, real


def demand(instance):
    return instance.restaurant_xy, np.bincount(instance.order_restaurant, minlength=instance.n_restaurants) * 1.0


@pytest.mark.parametrize("seed", range(8))
def test_both_solvers_find_the_best_of_all_partitions(seed):
    places, orders = demand(random_city(seed))
    best = min(objective(places, orders, 1, np.array(rows)) for rows in itertools.combinations(range(12), 3))
    for solve in (exact_medians, searched_medians):
        assert objective(places, orders, 1, solve(places, orders, 1, 3)) == best


@pytest.mark.parametrize(
    ("name", "m", "best"), [(A, 2, 18573), (A, 3, 9690), (A, 4, 8230), (A, 5, 6774), (B, 9, 52126)]
)
def test_known_optima(name, m, best):
    places, orders = demand(load_instance(real("mdrplib", name)))
    assert objective(places, orders, 320, medians.find_medians(places, orders, 320.0, m)) == best
    assert objective(places, orders, 320, searched_medians(places, orders, 320, m)) <= 1.01 * best


def test_expansion_sets_and_courier_allocation():
    """The centres are at 1 and 12."""
    orders = [(row, 0, 0, 0, 0) for row in range(4)]
    instance = city([(0, 0), (2, 0), (10, 0), (14, 0)], orders, [(5.9, 0, 0, 9), (6.1, 0, 0, 9)])
    regions = make(instance=instance, n_regions=2, epsilon=9).regions
    assert (regions.pairs.tolist(), regions.expansion_set(0, 1).tolist()) == ([[0, 1]], [2])
    assert regions.courier_region.tolist() == [0, 1]
    assert make(instance=city([(0, 0), (0, 0)]), n_regions=2, epsilon=0).pairs.shape == (0, 2)


def test_the_cache_is_used_and_a_damaged_entry_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path))
    solved = []
    monkeypatch.setattr(medians, "exact_medians", lambda *given: solved.append(1) or exact_medians(*given))
    results = [medians.find_medians(*demand(random_city(0)), 1.0, 3).tolist() for _ in range(2)]
    assert len(solved) == 1
    for damage in ("", "[]", '{"version": 1, "medians": [0, 1, 99]}', '{"version": 2, "medians": [0, 1, 2]}'):
        next(tmp_path.glob("regions/*.json")).write_text(damage)
        results.append(medians.find_medians(*demand(random_city(0)), 1.0, 3).tolist())
    assert (len(solved), results) == (5, results[:1] * 6)


def test_workers_that_start_at_once_agree(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path))
    code = "import dynregion_env as d; print(d.DynRegionsEnv().regions.restaurant_region.tolist())"
    workers = [subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) for _ in range(4)]
    assert {worker.communicate()[0].strip() for worker in workers} == {str(make().regions.restaurant_region.tolist())}
    assert len(list(tmp_path.glob("regions/*.json"))) == 1


def test_a_large_city_is_told_that_its_regions_are_heuristic(caplog):
    with caplog.at_level(logging.WARNING):
        regions = make(instance=random_city(0, n_restaurants=401, n_orders=900), n_regions=5).regions
    assert (regions.exact, set(regions.restaurant_region)) == (False, set(range(5)))
    assert "swap heuristic" in caplog.text
