"""The p-median, its cache, and the expansion sets."""

import itertools
import logging
import signal
import subprocess
import sys

import numpy as np
import pytest

from dynregion_env import load_instance, synthetic_city
from dynregion_env.instance.travel import Ways
from dynregion_env.regions import medians
from dynregion_env.regions.p_median import dissimilarity, exact_medians, objective
from dynregion_env.regions.pruning import possible_assignments
from dynregion_env.regions.swap_search import searched_medians
from tests.helpers import A, B, city, make, random_city, real


def demand(instance):
    return instance.restaurant_xy, np.bincount(
        instance.order_restaurant, minlength=instance.n_restaurants
    ) * 1.0


@pytest.mark.parametrize("seed", range(8))
def test_both_solvers_find_the_best_of_all_partitions(seed):
    places, orders = demand(random_city(seed))
    best = min(
        objective(places, orders, Ways(1.0), np.array(rows))
        for rows in itertools.combinations(range(12), 3)
    )
    for solve in (exact_medians, searched_medians):
        assert objective(places, orders, Ways(1.0), solve(places, orders, Ways(1.0), 3)) == best


@pytest.mark.parametrize(
    ("name", "m", "best"), [(A, 2, 18573), (A, 3, 9690), (A, 4, 8230), (A, 5, 6774), (B, 9, 52126)]
)
def test_the_solver_finds_the_known_optima(name, m, best):
    places, orders = demand(load_instance(real("mdrplib", name)))
    assert (
        objective(
            places, orders, Ways(320.0), medians.find_medians(places, orders, Ways(320.0), m).rows
        )
        == best
    )
    assert (
        objective(places, orders, Ways(320.0), searched_medians(places, orders, Ways(320.0), m))
        <= 1.01 * best
    )


def test_expansion_sets_and_couriers_follow_the_distances():
    """The centres are at 1 and 12."""
    orders = [(row, 0, 0, 0, 0) for row in range(4)]
    instance = city([(0, 0), (2, 0), (10, 0), (14, 0)], orders, [(5.9, 0, 0, 9), (6.1, 0, 0, 9)])
    regions = make(instance=instance, n_regions=2, epsilon=9).regions
    assert regions.pairs.tolist() == [[0, 1]]
    assert regions.expansion_set(0, 1).tolist() == [2]
    assert regions.courier_region.tolist() == [0, 1]
    assert make(instance=city([(0, 0), (0, 0)]), n_regions=2, epsilon=0).pairs.shape == (0, 2)


def test_the_cache_is_used_and_a_damaged_entry_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path))
    solved = []
    monkeypatch.setattr(
        medians, "exact_medians", lambda *given: solved.append(1) or exact_medians(*given)
    )
    results = [
        medians.find_medians(*demand(random_city(0)), Ways(1.0), 3).rows.tolist() for _ in range(2)
    ]
    assert len(solved) == 1
    for damage in (
        "",
        "[]",
        '{"version": 1, "medians": [0, 1, 99]}',
        '{"version": 2, "medians": [0, 1, 2]}',
    ):
        next(tmp_path.glob("regions/*.json")).write_text(damage)
        results.append(medians.find_medians(*demand(random_city(0)), Ways(1.0), 3).rows.tolist())
    assert len(solved) == 5
    assert results == results[:1] * 6


@pytest.mark.slow
def test_workers_that_start_at_once_agree(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path))
    code = "import dynregion_env as d; print(d.DynRegionsEnv().regions.restaurant_region.tolist())"
    workers = [
        subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
        for _ in range(4)
    ]
    assert {worker.communicate()[0].strip() for worker in workers} == {
        str(make().regions.restaurant_region.tolist())
    }
    assert len(list(tmp_path.glob("regions/*.json"))) == 1


def test_a_large_city_is_told_that_its_regions_are_heuristic(caplog):
    with caplog.at_level(logging.WARNING):
        regions = make(
            instance=random_city(0, n_restaurants=401, n_orders=900), n_regions=5
        ).regions
    assert not regions.exact
    assert set(regions.restaurant_region) == set(range(5))
    assert "swap heuristic" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_pruning_keeps_every_optimum(seed):
    places, orders = demand(random_city(seed, size=9))
    costs = dissimilarity(places, orders, Ways(1.0))
    choices = np.array(list(itertools.combinations(range(12), 3)))
    values = costs[:, choices].min(axis=2).sum(axis=0)
    possible = possible_assignments(costs, choices[np.argsort(values)[seed % 2]])
    for best in choices[values == values.min()]:
        assert possible[range(12), best[costs[:, best].argmin(axis=1)]].all()
    assert not possible.all()


def test_the_pruned_model_has_the_whole_models_optimum(tmp_path, monkeypatch):
    places, orders = demand(synthetic_city(seed=5))
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path))
    found = medians.find_medians(places, orders, Ways(320.0), 5)
    assert found.rows.tolist() == exact_medians(places, orders, Ways(320.0), 5).tolist()
    assert found.exact


def test_a_grid_that_is_too_hard_to_prove_falls_back_and_says_so(caplog, monkeypatch):
    places = 500 * np.indices((20, 20)).reshape(2, -1).T + np.random.RandomState(0).normal(
        0, 50, (400, 2)
    )
    grid = city(places, [(row, 0, 0, 0, 0) for row in range(400)], speed=320)
    monkeypatch.delattr(medians, "exact_medians")
    with caplog.at_level(logging.WARNING):
        assert [make(instance=grid, n_regions=12).regions.exact for _ in range(2)] == [False, False]
    assert caplog.text.count("swap heuristic") == 1


@pytest.mark.slow
def test_ctrl_c_stops_the_solver():
    """The whole model of this grid would take minutes."""
    code = (
        "import numpy as np, signal; from dynregion_env.regions import p_median; "
        "p_median.SILENT_SECONDS = 1\nsignal.signal(signal.SIGINT, "
        "signal.default_int_handler)\np_median.exact_medians(500.0 * np.indices((20, "
        "20)).reshape(2, -1).T, np.ones(400), p_median.Ways(320), 12)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stderr=subprocess.PIPE, text=True
    ) as solver:
        try:
            assert "still proving" in solver.stderr.readline()
            solver.send_signal(signal.SIGINT)
            assert solver.communicate(timeout=30)[1].endswith("KeyboardInterrupt\n")
        finally:
            solver.kill()
