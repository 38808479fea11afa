"""A folder of days as one city."""

import copy
import dataclasses
import json
import pickle

import gymnasium as gym
import gymnasium.utils.env_checker
import numpy as np
import pytest

from dynregion_agents.legacy.v1.inputs import Inputs
from dynregion_env import (
    InputError,
    bench,
    import_logs,
    load_instance,
    make_policy,
    parallel_env,
    save_instance,
    synthetic_city,
    tune,
)
from dynregion_env.toolkit import BENCHMARK, TUNING, VALIDATION, Present, training_seed
from tests.helpers import finish, make
from tests.many_days import orders

DAYS = import_logs(orders(6, 60), each_day=True, report=None)
CITY = load_instance(DAYS)
DATES = list(DAYS)


def test_the_days_share_restaurants_and_ids_and_survive_a_folder(tmp_path):
    assert len({day.restaurant_ids for day in DAYS.values()}) > 1
    assert set(CITY.restaurant_ids) == set(orders(6, 60)["store_id"].astype(str))
    for own, joined in zip(DAYS.values(), CITY.days, strict=True):
        assert np.array_equal(
            own.restaurant_xy[own.order_restaurant], joined.restaurant_xy[joined.order_restaurant]
        )
    save_instance(CITY, tmp_path / "city")
    assert load_instance(tmp_path / "city").digest == CITY.digest != CITY.at_speed(100).digest
    assert (
        bench(f"{tmp_path}/city/*", "static", days=1, n_regions=2, jobs=1)["instance"].tolist()
        == DATES
    )
    save_instance(synthetic_city(), tmp_path / "city" / "other")
    with pytest.raises(InputError, match=r"not one city.*pattern"):
        load_instance(tmp_path / "city")


@pytest.mark.parametrize(
    "change",
    [
        {"speed": 160},
        {"pickup_service": 9},
        {"max_ctd": 200},
        {"restaurant_xy": CITY.restaurant_xy + 500},
    ],
)
def test_a_changed_copy_of_a_city_is_played_as_it_is_described(change):
    changed_days = [dataclasses.replace(day, **change) for day in CITY.days]
    expected = load_instance({day.name: day for day in changed_days})
    assert dataclasses.replace(CITY, **change).digest == expected.digest != CITY.digest
    assert dataclasses.replace(CITY, days=changed_days).digest == expected.digest


def test_a_roster_that_all_days_share_is_changed_in_all():
    city = load_instance(dict.fromkeys("abc", synthetic_city()))
    changed = dataclasses.replace(city, off_time=city.on_time)
    assert all(np.array_equal(day.off_time, day.on_time) for day in changed.days)


def test_a_change_that_no_day_would_play_is_refused():
    with pytest.raises(InputError, match="each with its own off_time"):
        dataclasses.replace(CITY, off_time=CITY.on_time)
    with pytest.raises(InputError, match="must have its speed"):
        dataclasses.replace(CITY, days=[*CITY.days[:-1], CITY.days[-1].at_speed(100)])


def test_two_stores_at_one_address_keep_their_ids():
    log = orders(2, 5).assign(pickup_lat=47, pickup_lng=15)
    assert set(load_instance(import_logs(log, each_day=True, report=None)).restaurant_ids) == set(
        log["store_id"].astype(str)
    )


def test_only_benchmark_seeds_reach_the_later_days():
    env = make(instance=CITY)
    for first in (0, TUNING, VALIDATION, training_seed(0), BENCHMARK):
        dates = {env.reset(seed=seed) and env.date for seed in (*range(first, first + 4), None)}
        assert sorted(dates) == (DATES[4:] if first == BENCHMARK else DATES[:4])
    env.reset(options={"date": DATES[1]})
    assert env.date == DATES[1]
    with pytest.raises(InputError, match="but no '1999'"):
        env.reset(options={"date": 1999})


@pytest.mark.parametrize("observation", ["features", "previews", "entities"])
def test_a_vector_env_plays_what_single_envs_play(observation):
    arguments = {"instance": CITY, "day": "recorded", "observation": observation, "n_regions": 3}
    envs = gym.make_vec("DynRegions-v0", 2, **arguments)
    env = make(**arguments)
    seen = envs.reset(seed=0)[0]
    own = env.reset(seed=1)[0]
    over = False
    for step in range(400):  # into a third day
        assert env.observation_space.contains(own)
        assert gym.utils.env_checker.data_equivalence(
            list(gym.vector.utils.iterate(envs.observation_space, seen))[1], own
        )
        action = np.full(env.action_space.shape, step % 3 == 0)
        seen = envs.step([action, action])[0]
        own, _, over = (env.reset()[0], 0, False) if over else env.step(action)[:3]
        if step == 150:
            envs = pickle.loads(pickle.dumps(envs))
            env = copy.deepcopy(env)
    assert env.orders().equals(envs.orders(1))


def test_copies_of_a_row_take_its_date():
    envs = gym.make_vec("DynRegions-v0", 3, instance=CITY, day="recorded")
    envs.reset(seed=0)
    envs.reset(options={"copy_from": np.array([1, 0, 0])})
    while not (info := envs.step(np.zeros(envs.action_space.shape))[4]):
        pass
    alone = [
        finish(make(instance=CITY, day="recorded"), "static", seed)["cost"] for seed in (1, 0, 0)
    ]
    assert info["metrics"]["cost"].tolist() == alone


def test_a_real_day_tells_nothing_of_its_own_future():
    """The afternoon's orders are cut from the last day, and all before that must look the same."""
    last = CITY.days[-1]
    kept = last.placement_time <= 800
    columns = {
        name: getattr(last, name)[kept]
        for name in ("order_restaurant", "order_xy", "placement_time", "ready_time")
    }
    views = []
    for day in (last, dataclasses.replace(last, order_ids=(), **columns)):
        env = make(
            instance=dataclasses.replace(CITY, days=[*CITY.days[:-1], day]),
            day="recorded",
            observation="previews",
            horizon=1200,
        )
        env.reset(seed=BENCHMARK + 1)
        seen = [env.step(np.zeros(env.action_space.shape))[0] for _ in range(150)]
        futures = env.forecast(4, seed=0)
        while not (info := futures.step(np.zeros(futures.action_space.shape))[4]):
            pass
        assert (info["metrics"]["orders"] > kept.sum()).all()
        views.append((np.array(seen), info["metrics"]["ctd_mean"]))
    assert all(np.allclose(one, other, rtol=1e-5) for one, other in zip(*views, strict=True))


@pytest.mark.slow
def test_bench_pools_the_later_days_and_tune_takes_the_earlier(tmp_path):
    policies = ["single", "ppo-v1", "ppo-v2", "planner:futures=2,epochs=2"]
    days = bench(DAYS, policies, n_regions=2, jobs=1, out=tmp_path / "bench")
    assert days["date"].tolist() == DATES[4:] * 4
    assert "sees_future" not in days
    assert days["orders"].tolist() == [60] * 8
    assert "who helps whom" in (tmp_path / "bench" / "report.html").read_text()
    # A fresh policy, which has met no other day.
    env = make(instance=CITY, n_regions=2, day="recorded")
    assert finish(env, make_policy("ppo-v1", env), BENCHMARK + 1)["cost"] == days["cost"][3]
    tune(CITY, n_regions=2, epsilon=10, theta=0, threshold=1.5, jobs=1, out=tmp_path / "tune")
    assert [date in (tmp_path / "tune" / "days.csv").read_text() for date in DATES] == [
        True
    ] * 4 + [False] * 2
    with pytest.raises(InputError, match="run each alone"):
        bench([CITY, "synthetic-small"])


ROWS_OF_A_DAY = (
    "order_restaurant",
    "order_xy",
    "placement_time",
    "ready_time",
    "courier_xy",
    "on_time",
    "off_time",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        "ppo",
        "ppo-v1",
        "ppo-v2",
        "planner:futures=0",
        "planner:futures=2,epochs=3",
        "planner-v2:futures=2",
        "hindsight:passes=1,epochs=3",
    ],
)
def test_today_is_priced_by_its_own_counts(policy):
    """The earlier days have half the orders and a third of the couriers."""
    today = load_instance("synthetic-small")
    thinned = {
        name: getattr(today, name)[:: 3 if index > 3 else 2]
        for index, name in enumerate(ROWS_OF_A_DAY)
    }
    earlier = dataclasses.replace(today, order_ids=(), courier_ids=(), **thinned)
    regions = dict(zip(today.restaurant_ids, make().regions.restaurant_region, strict=True))
    alone = make(instance=today, partition=regions, horizon=650)
    among = make(instance={"a": earlier, "b": earlier, "c": today}, partition=regions, horizon=650)
    assert finish(among, policy, BENCHMARK) == finish(alone, policy, BENCHMARK)


def test_on_a_real_day_ppo_v1_expects_the_orders_of_other_days():
    env = make(instance=CITY, day="recorded")
    env.reset(seed=BENCHMARK)
    case = Present(env).case_in_play(0)
    assert case.instance.name == DATES[4]
    assert sorted(day.name for day in case.demand_days) == DATES[:4]
    expected = Inputs(case)._orders.sum(axis=1)
    assert expected[800] == pytest.approx(
        np.mean([(day.placement_time <= 800).sum() for day in CITY.days[:4]])
    )


def test_the_regions_and_the_results_describe_the_day_in_play():
    env = make(instance=CITY)
    for seed in range(4):
        env.reset(seed=seed)
        assert env.regions.courier_region.tolist() == env.couriers()["region"].tolist()
    told = bench(CITY, "static", jobs=1)["provenance"].tolist()
    assert told == [" ".join(day.provenance) for day in CITY.days[4:]]


def test_the_multi_agent_env_plays_the_date_that_it_is_asked_for():
    pytest.importorskip("pettingzoo", reason="needs the [multiagent] extra")
    team = parallel_env(instance=CITY)
    team.reset(seed=0, options={"date": DATES[-1]})
    assert team.env.date == DATES[-1]


@pytest.mark.slow
def test_the_commands_take_a_folder(cli, tmp_path):
    save_instance(CITY, tmp_path / "city")
    assert (
        json.loads(cli("bench", "--instance", "city", "--policy", "opc", "--json").out)[0]["days"]
        == 2
    )
    assert "2 later real days" in cli("bench", "--instance", "city", "--policy", "opc").out
    assert cli("render", "--instance", "city", "--every", 200).status == 0
    assert "pattern" in cli("bench", "--instance", "city", "--recorded", "--export", "out").err
    assert "name that day's folder" in cli("check", "city", "out").err


def test_threads_play_days_of_very_different_sizes_as_single_envs_do():
    """The arrays grow in mid-run, when a larger day is first drawn."""
    whole = synthetic_city()
    columns = ("order_restaurant", "order_xy", "placement_time", "ready_time", "order_ids")
    days = {
        f"day{stride}": dataclasses.replace(
            whole, **{name: getattr(whole, name)[::stride] for name in columns}
        )
        for stride in (20, 21, 22, 1, 23, 24)
    }
    arguments = {"instance": days, "epoch_minutes": 60, "observation": "previews"}
    envs = gym.make_vec("DynRegions-v0", 2, num_threads=2, **arguments)
    singles = [make(**arguments) for _ in range(2)]
    envs.reset(seed=1)
    for row, env in enumerate(singles):
        env.reset(seed=1 + row)

    dates = set()
    is_over = False
    for _ in range(160):
        actions = np.ones(envs.action_space.shape, np.int8)
        seen, _, ended, _, _ = envs.step(actions)
        for row, env in enumerate(singles):
            own, *_ = env.reset() if is_over else env.step(actions[row])
            assert np.array_equal(seen[row], own)
            dates.add(env.date)
        is_over = ended[0]
    assert len(dates) == 4
