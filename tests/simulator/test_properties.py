"""What holds on any day, under any actions and in any scenario."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynregion_env import Scenario
from tests.helpers import make, random_city

SCENARIOS = {
    "none": Scenario(),
    "fewer": Scenario(demand_scale=0.6),
    "more": Scenario(demand_scale=1.7),
    "surges": Scenario(surges=3, surge_metres=8),
    "no-shows": Scenario(no_show_share=0.3),
    "unrestricted": Scenario(unrestricted_share=0.4),
    "declines": Scenario(decline_rate=0.2, decline_per_minute=0.02, decline_outside=0.2),
}
SCENARIOS["all"] = dataclasses.replace(
    SCENARIOS["declines"], demand_scale=1.3, surges=2, no_show_share=0.2, unrestricted_share=0.3
)
settings = st.fixed_dictionaries(
    {
        "n_regions": st.integers(1, 4),
        "epsilon": st.sampled_from([0, 8, 30]),
        "theta": st.sampled_from([0, 10, 40]),
        "epoch_minutes": st.sampled_from([5, 7.5]),
        "horizon": st.sampled_from([101, 220]),
        "day": st.sampled_from(["sampled", "recorded"]),
    }
)


def wander(env, seed):
    """The observations, rewards, actions by minute and metrics of a day under random actions."""
    random = np.random.RandomState(seed)
    observation, info = env.reset(seed=seed)
    observations = [observation]
    rewards = []
    actions = {}
    while not info:
        action = actions[env.time] = random.randint(2, size=env.action_space.shape)
        observation, reward, _, truncated, info = env.step(action)
        assert not truncated
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), rewards, actions, info["metrics"]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
@given(seed=st.integers(0, 15), arguments=settings)
def test_a_day_keeps_the_rules(scenario, seed, arguments):
    """No order is served twice, early or by an ineligible courier, and the return is minus the
    cost.
    """
    env = make(instance=random_city(seed), scenario=SCENARIOS[scenario], **arguments)
    observations, rewards, actions, metrics = wander(env, seed)
    assert sum(rewards) == pytest.approx(-metrics["cost"], abs=1e-9)
    assert all(observation in env.observation_space for observation in observations)
    orders = env.orders()
    couriers = env.couriers()
    assert orders["order"].is_unique
    assert orders["placement_time"].is_monotonic_increasing
    assert len(orders) == metrics["orders"]
    assert (~orders["delivered"]).sum() == metrics["lost"]
    served = orders.dropna(subset="courier").merge(couriers, on="courier", suffixes=("", "_c"))
    assert len(served) == couriers["orders"].sum()
    assert served["outside"].sum() == metrics["outside_pickups"]
    free_at = {}
    for row in served.sort_values("pickup_time").itertuples():
        restaurant = env.instance.restaurant_ids.index(row.restaurant)
        assert max(row.placement_time, row.on_time) <= row.assignment_time
        assert (
            max(row.ready_time, row.assignment_time + 2, free_at.get(row.courier, 0) + 2)
            <= row.pickup_time + 1e-9
        )
        assert row.pickup_time <= row.off_time
        assert not row.no_show
        free_at[row.courier] = row.dropoff_time + 2
        assert row.outside == (row.region != row.region_c and not row.unrestricted)
        if row.outside:
            assert actions[row.assignment_time][
                env.pairs.tolist().index([row.region_c, row.region])
            ]
            assert restaurant in env.regions.expansion_set(row.region_c, row.region)
            assert row.pickup_time <= row.off_time - arguments["theta"]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["none", "no-shows", "unrestricted", "declines"])
@given(seed=st.integers(0, 15), now=st.sampled_from([20, 60, 100]), n_regions=st.integers(1, 4))
def test_future_orders_change_no_present_observation(scenario, seed, now, n_regions):
    instance = random_city(seed)
    future = instance.placement_time > now
    restaurant = instance.order_restaurant.copy()
    restaurant[future] = restaurant[future][::-1]  # the counts stay, and so do the regions
    changed = dataclasses.replace(
        instance,
        order_restaurant=restaurant,
        order_xy=instance.order_xy + 9 * future[:, None],
        placement_time=instance.placement_time + 11 * future,
        ready_time=instance.ready_time + 17 * future,
    )
    arguments = {
        "n_regions": n_regions,
        "day": "recorded",
        "horizon": 220,
        "scenario": SCENARIOS[scenario],
    }
    first, second = (
        wander(make(instance=one, **arguments), seed)[0] for one in (instance, changed)
    )
    assert np.array_equal(first[: now // 5 + 1], second[: now // 5 + 1])
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_seed_fixes_the_day_whatever_the_regions_and_actions(scenario):
    days = []
    for seed, n_regions, epsilon in ((3, 1, 25), (3, 4, 25), (3, 3, 0), (4, 4, 25)):
        env = make(n_regions=n_regions, epsilon=epsilon, scenario=SCENARIOS[scenario])
        assert np.array_equal(wander(env, seed)[0], wander(env, seed)[0])
        orders = env.orders()[["source_order", "placement_time", "ready_time"]]
        days.append((orders.to_dict(), env.couriers()[["no_show", "unrestricted"]].to_dict()))
    assert days[0] == days[1] == days[2] != days[3]
