"""The product against the literal version of the paper."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dynregion_env import Scenario, make_policy
from dynregion_env.env.base import simulation_of
from dynregion_env.instance.travel import distance
from dynregion_env.machinery.randomness import branch, uniform
from dynregion_env.simulator.state import LEAVING_FAR, LEAVING_IDLE
from tests.helpers import A, B, make, random_city, real
from tests.literal import Paper, Platform, Tie


def supports_of(env, action):
    return {tuple(pair) for pair, bit in zip(env.pairs.tolist(), action, strict=False) if bit}


@pytest.mark.slow
def test_same_supports_assignments_and_metrics_on_days_without_ties():
    """Each runs the whole day by itself.

    A day on which the paper allows two decisions is left out.
    """
    compared = expansions = contractions = 0
    for seed in range(400):
        instance = random_city(
            seed, n_restaurants=20, n_orders=24, n_couriers=7, minutes=1500, size=200
        )
        rules = {"epsilon": 80 + 20 * (seed % 5), "theta": 100 * (seed % 3), "horizon": 2000}
        env = make(
            instance=instance, n_regions=2 + seed % 3, day="recorded", epoch_minutes=50, **rules
        )
        threshold = (0.8, 1.2, 1.8)[seed // 3 % 3]
        paper = Paper(
            instance, env.regions.restaurant_region, threshold=threshold, f=50, strict=True, **rules
        )
        expected = []
        try:
            while paper.t < paper.horizon:
                expected.append(paper.reshape())
                paper.step(expected[-1])
        except Tie:
            continue
        policy = make_policy("opc", env, threshold=threshold)
        observation, _ = env.reset()
        for before, supports in zip([set(), *expected], expected, strict=False):
            action = policy(observation)
            assert supports_of(env, action) == supports, seed
            observation, _, _, _, info = env.step(action)
            expansions = expansions + len(supports - before)
            contractions = contractions + len(before - supports)
        orders = env.orders().set_index("order").loc[list(instance.order_ids)]
        assert orders["courier"].fillna("").tolist() == [
            f"c{o.courier.row + 1}" if o.courier else "" for o in paper.orders
        ]
        assert orders["dropoff_time"].fillna(math.inf).tolist() == pytest.approx(
            [o.dropoff for o in paper.orders]
        )
        for name, value in paper.metrics().items():
            assert info["metrics"][name] == pytest.approx(value), (seed, name)
        compared += 1
    assert compared >= 50
    assert min(expansions, contractions) >= 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "m", "epsilon"), [("synthetic-small", 4, 25), (A, 1, 0), (A, 4, 25), (B, 9, 50)]
)
def test_each_epoch_has_scipys_optimal_value(name, m, epsilon):
    """The literal version follows the product's choices, and checks each matching, each OPC and the
    metrics.
    """
    source = name if name.startswith("synthetic") else real("mdrplib", name)
    env = make(instance=source, n_regions=m, epsilon=epsilon, day="recorded", speed=320)
    paper = Paper(env.instance, env.regions.restaurant_region, epsilon)
    policy = make_policy("opc", env)
    observation, info = env.reset()
    city = simulation_of(env).case.city
    day = simulation_of(env).state_in_play()
    while not info:
        opc = [float(paper.opc(r, paper.supports)) for r in paper.regions]
        assert env.views(observation, scaled=False).regions["opc"] == pytest.approx(opc, rel=1e-4)
        action = policy(observation)
        rows = city.sources["row"][day.orders["source"][day.waiting[: day.status["n_waiting"]]]]
        orders = [paper.orders[row] for row in rows]
        of_columns = city.couriers["row"][day.column_couriers]
        assert set(orders) == set(paper.unassigned())
        observation, _, _, _, info = env.step(action)

        paper.supports, couriers = supports_of(env, action), paper.candidates()
        matched = simulation_of(env)._batch.scratch.matching.rows["column"][: len(orders)]
        chosen = [paper.couriers[of_columns[column]] if column >= 0 else None for column in matched]
        columns = [couriers.index(c) if c else len(couriers) + i for i, c in enumerate(chosen)]
        costs = paper.assignment_costs(orders, couriers)
        assert len(set(columns)) == len(columns)
        ours = costs[range(len(orders)), columns]
        best = costs[linear_sum_assignment(costs)]
        assert math.fsum(np.r_[ours, -best]) == pytest.approx(0, abs=1e-7)
        matches = zip(orders, chosen, strict=True)
        paper.step(paper.supports, [(o, c) for o, c in matches if c and paper.confirms(o, c)])
    for metric, value in paper.metrics().items():
        assert info["metrics"][metric] == pytest.approx(value), metric


def luck_of(env):
    """The day's random numbers, and none of the rules that use them."""
    key = simulation_of(env).status["key"][0]
    streams = {"far": LEAVING_FAR, "idle": LEAVING_IDLE}

    @np.errstate(over="ignore")
    def luck(reason, courier, number):
        return uniform(branch(branch(key, streams[reason]), courier), number)

    return luck


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "early",
        "bundles",
        pytest.param("early bundles", marks=pytest.mark.thorough),
        "table",
        pytest.param("vehicles", marks=pytest.mark.thorough),
        pytest.param("early kitchens", marks=pytest.mark.thorough),
        pytest.param("early bundles table vehicles kitchens", marks=pytest.mark.thorough),
        "hours",
        "leaving",
        "early bundles table vehicles kitchens hours leaving",
    ],
)
def test_the_options_match_their_literal_version(options):
    compared = bundled = n_left = 0
    for seed in range(150):
        random = np.random.RandomState(seed)
        instance = random_city(
            seed,
            n_restaurants=5 if "bundles" in options else 25,
            n_orders=13,
            n_couriers=6,
            minutes=400,
            size=60,
        )
        if "table" in options:
            points = random.uniform(0, 60, (15, 2))
            table = np.ceil(distance(points[:, None], points)) + random.randint(
                25, size=(15, 15)
            ) * (random.rand(15, 15) < 0.5)
            instance = dataclasses.replace(
                instance, travel_points=points, travel_minutes=table * (1 - np.eye(15))
            )
        if "vehicles" in options:
            instance = dataclasses.replace(instance, courier_speed=random.choice([0.5, 1, 2], 6))
        rules = {"epsilon": 45, "theta": 10 * (seed % 3), "horizon": 600}
        rules |= {
            "dispatch": "early" if "early" in options else "paper",
            "max_bundle": 3 if "bundles" in options else 1,
        }
        scenario = Scenario(ready_error=20 * ("kitchens" in options))
        if "hours" in options:
            scenario = dataclasses.replace(scenario, hourly_speed=random.uniform(0.5, 2, 7))
        if "leaving" in options:
            scenario = dataclasses.replace(scenario, leave_far_rate=0.005, leave_idle_rate=0.003)
        env = make(
            instance=instance,
            n_regions=2,
            day="recorded",
            epoch_minutes=10,
            scenario=scenario,
            **rules,
        )
        actions = random.randint(2, size=(60, env.action_space.n))
        observation, _ = env.reset(seed=seed)
        loads = []
        for action in actions:
            loads.append(env.views(observation, scaled=False).regions["opc"].copy())
            observation, *_, info = env.step(action)
        metrics = info["metrics"]
        orders = env.orders().set_index("order").loc[list(instance.order_ids)]
        quotes = orders["quoted_time"].tolist() if "kitchens" in options else None
        literal = Platform(
            instance,
            env.regions.restaurant_region,
            scenario,
            luck_of(env),
            quotes=quotes,
            f=10,
            strict=True,
            **rules,
        )
        try:
            for action, load in zip(actions, loads, strict=True):
                if options == "leaving":
                    opc = [float(literal.opc(r, literal.supports)) for r in literal.regions]
                    assert load == pytest.approx(opc, rel=1e-4), seed
                literal.step(supports_of(env, action))
        except Tie:
            continue
        assert orders["dropoff_time"].fillna(math.inf).tolist() == pytest.approx(
            [o.dropoff for o in literal.orders]
        ), seed
        for name, value in literal.metrics().items():
            assert metrics[name] == pytest.approx(value), (seed, name)
        if "leaving" in options:
            left = [c.left or math.inf for c in literal.couriers]
            assert env.couriers()["left_time"].fillna(math.inf).tolist() == pytest.approx(left), (
                seed
            )
            assert metrics["left_early"] == np.isfinite(left).sum()
            n_left += metrics["left_early"]
        compared = compared + 1
        bundled = bundled + (metrics.get("bundle_mean", 1) > 1)
        if compared == 40:
            break
    assert compared >= 15
    assert bundled >= 10 * ("bundles" in options)
    assert n_left >= 30 * ("leaving" in options)
