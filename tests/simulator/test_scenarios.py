"""Sampled days, and each shock's size."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, Scenario
from dynregion_env.simulator.scenario import PRESETS
from tests.helpers import city, finish, make, random_city


def days(env, count, policy="static"):
    return pd.DataFrame(finish(env, policy, seed) for seed in range(count))


@pytest.mark.slow
def test_a_sampled_day_is_like_the_recorded_one():
    env = make(n_regions=1)
    samples = []
    for seed in range(150):
        finish(env, "static", seed)
        samples.append(env.orders())
    counts = np.array([len(one) for one in samples])
    orders = pd.concat(samples)
    instance = env.instance
    assert counts.mean() == pytest.approx(505, abs=6)
    assert counts.var() == pytest.approx(505, rel=0.35)  # Poisson
    shares = [0.1, 0.3, 0.5, 0.7, 0.9]
    assert np.quantile(orders["placement_time"], shares) == pytest.approx(
        np.quantile(instance.placement_time, shares), abs=8
    )
    source = orders["source_order"].str[1:].astype(int) - 1
    assert np.array_equal(
        orders["ready_time"] - orders["placement_time"],
        (instance.ready_time - instance.placement_time)[source],
    )
    assert np.array_equal(orders[["x", "y"]], instance.order_xy[source])


def test_placements_are_jittered_by_five_minutes():
    env = make(
        instance=city([(0, 0)], [(0, 1, 1, 100, 100)] * 2000 + [(0, 1, 1, 800, 800)]), n_regions=1
    )
    finish(env, "static")
    placed = env.orders().query("placement_time < 500")["placement_time"]
    assert (placed.mean(), placed.std()) == pytest.approx((100, 5), abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("day", ["sampled", "recorded"])
@pytest.mark.parametrize("scale", [0, 0.5, 1.5])
def test_demand_scale_multiplies_the_orders(day, scale):
    env = make(day=day, scenario=Scenario(demand_scale=scale))
    assert days(env, 40)["orders"].mean() == pytest.approx(505 * scale, rel=0.025)


@pytest.mark.slow
def test_a_surge_adds_local_orders_for_a_while_and_keeps_the_others():
    # One a minute at each.
    orders = [(turn % 2, 1, 1, turn // 2, turn // 2 + 5) for turn in range(1600)]
    instance = city([(0, 0), (5000, 0)], orders)
    env = make(instance=instance, n_regions=1, day="recorded", scenario=Scenario(surges=1))
    added = []
    for seed in range(60):
        finish(env, "static", seed)
        extra = env.orders().groupby(["restaurant", "placement_time"]).size() - 1
        assert len(extra) == 1600
        where = extra[extra > 0].reset_index()
        assert where["restaurant"].nunique() == 1
        assert np.ptp(where["placement_time"]) < 60
        added.append((extra.sum(), where["restaurant"][0], where["placement_time"].mean()))
    counts, places, times = zip(*added, strict=True)
    assert np.mean(counts) == pytest.approx(2 * 60, rel=0.12)
    assert len(set(places)) == 2
    assert np.std(counts) > 20
    assert np.std(times) > 150


def test_no_shows_are_not_revealed_before_their_block():
    instance = city([(0, 0)], [(0, 1, 1, 0, 5)], [(0, 0, 50, 100)] * 200)
    envs = [
        make(instance=instance, n_regions=1, scenario=Scenario(no_show_share=share))
        for share in (0, 0.3)
    ]
    observations = [env.reset(seed=0)[0] for env in envs]
    while envs[0].time < 50:
        assert np.array_equal(*observations)
        assert not envs[1].couriers()["no_show"].any()
        observations = [env.step([0])[0] for env in envs]
    present = [
        env.views(one, scaled=False).city["couriers"].round()
        for env, one in zip(envs, observations, strict=True)
    ]
    assert present[0] == 200
    assert present[1] == 200 - envs[1].couriers()["no_show"].sum()
    assert present[1] == pytest.approx(140, abs=20)


def test_courier_means_leave_out_no_shows():
    env = make(scenario="no-shows")
    metrics = finish(env)
    couriers = env.couriers()
    assert metrics["no_shows"] == couriers["no_show"].sum() > 0
    assert metrics["ftl_mean"] == pytest.approx(couriers.loc[~couriers["no_show"], "ftl"].mean())


def test_with_everyone_unrestricted_static_regions_act_as_one():
    for seed in range(5):
        instance = random_city(seed, n_restaurants=40, n_couriers=5, minutes=3000, size=500)
        arguments = {"instance": instance, "day": "recorded", "epoch_minutes": 50}
        roaming = finish(
            make(n_regions=3, scenario=Scenario(unrestricted_share=1), **arguments), "static"
        )
        assert roaming == pytest.approx(finish(make(n_regions=1, **arguments), "static"))


def test_an_unrestricted_courier_counts_in_the_home_regions_opc():
    instance = city([(0, 0), (20, 0)], [(0, 1, 1, 0, 90)] * 3, [(0, 0, 0, 100), (20, 0, 0, 100)])
    env = make(
        instance=instance, n_regions=2, day="recorded", scenario=Scenario(unrestricted_share=1)
    )
    assert env.views(env.reset()[0], scaled=False).regions["opc"] == pytest.approx([3, 0])


@pytest.mark.slow
@pytest.mark.parametrize(("restaurant", "chance"), [(0, 0.1), (1, 0.1 + 20 * 0.01 + 0.3)])
def test_declines_grow_with_distance_and_abroad_and_the_order_returns(restaurant, chance):
    instance = city([(0, 0), (20, 0)], [(restaurant, 1, 1, 0, 0)], [(0, 0, 0, 200)])
    scenario = Scenario(decline_rate=0.1, decline_per_minute=0.01, decline_outside=0.3)
    table = days(
        make(instance=instance, n_regions=2, day="recorded", horizon=200, scenario=scenario),
        600,
        "always",
    )
    assert table["lost"].sum() == 0
    assert (table["declined"] > 0).mean() == pytest.approx(chance, abs=0.05)
    assert np.array_equal(table["rtp_mean"], 2 + 20 * restaurant + 5 * table["declined"])


@pytest.mark.parametrize(
    "scenario", [*PRESETS.values(), dataclasses.replace(PRESETS["surge"], surge_metres=1e-5)]
)
def test_a_scenario_reads_back_from_its_text(scenario):
    assert Scenario.named(str(scenario)) == scenario


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("surg", "did you mean 'surge'"),
        ("surge:surge=1", "'surges'"),
        ("none:no_show_share=2", "at most 1"),
        (3, "Scenario"),
    ],
)
def test_a_wrong_scenario_is_named(spec, message):
    with pytest.raises(InputError, match=message):
        make(scenario=spec)
