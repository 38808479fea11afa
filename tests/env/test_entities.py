"""observation="entities", and the cost's parts."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from dynregion_env import InputError
from dynregion_env.toolkit import ENTITY_COLUMNS, case_of
from tests.helpers import city, make, random_city


def rows(observation, kind):
    return pd.DataFrame(
        observation[f"{kind}s"][observation[f"{kind}_mask"] == 1],
        columns=ENTITY_COLUMNS[f"{kind}s"],
    )


def test_a_state_is_as_worked_out_on_paper():
    """The middle is x = 10. At minute 5, c1 has o1, and is free at its door at 2 + 2 + 7 + 4."""
    orders = [(0, 0, 7, 0, 0), (1, 23, 4, 3, 30), (1, 0, 0, 6, 9)]
    couriers = [(0, 0, 0, 100), (20, 0, 50, 99)]
    env = make(
        instance=city([(0, 0), (20, 0)], orders, couriers),
        n_regions=2,
        day="recorded",
        observation="entities",
    )
    env.reset()
    observation = env.step([0, 0])[0]
    assert rows(observation, "order").to_numpy().tolist() == [[10, 0, 13, 4, -2, 25, 5, 1, 1]]
    assert rows(observation, "courier").to_numpy().tolist() == [
        [-10, 7, -10, 0, 10, 95, 0, 7, 0, 0]
    ]
    assert not observation["orders"][1:].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", [{}, {"n_regions": 1}, {"scenario": "bad-day:unrestricted_share=0.2"}]
)
def test_it_holds_the_frames_orders_and_couriers_beside_the_features(arguments):
    check_env(make(observation="entities", **arguments))
    env = make(observation="entities", **arguments)
    plain = make(**arguments)
    env.reset(seed=0), plain.reset(seed=0), env.action_space.seed(0)
    for step in range(180):
        action = env.action_space.sample()
        observation = env.step(action)[0]
        flat = plain.step(action)[0]
        assert observation in env.observation_space
        tables = np.concatenate([observation[table].ravel() for table in ("city", "regions")])
        assert np.array_equal(tables, flat[: len(tables)])
        if step % 20 == 0:
            waiting = env.orders().query("courier.isna()")
            on_duty = env.couriers().query("on_time <= @env.time <= off_time and not no_show")
            assert (rows(observation, "order")["ready"] + env.time).tolist() == waiting[
                "ready_time"
            ].tolist()
            assert sorted(rows(observation, "courier")["off"] + env.time) == sorted(
                on_duty["off_time"]
            )
    assert data_equivalence(copy.deepcopy(env).reset()[0], env.reset()[0], exact=True)


@pytest.mark.parametrize("seed", range(4))
def test_it_never_shows_the_future(seed):
    instance = random_city(seed)
    later = instance.placement_time > 60
    changed = dataclasses.replace(
        instance,
        order_xy=instance.order_xy + 9 * later[:, None],
        ready_time=instance.ready_time + later,
    )
    envs = [
        make(instance=one, day="recorded", observation="entities") for one in (instance, changed)
    ]
    assert data_equivalence(*(env.reset(seed=0)[0] for env in envs), exact=True)
    same = [
        data_equivalence(
            *(env.step(np.ones(env.action_space.shape))[0] for env in envs), exact=True
        )
        for _ in range(30)
    ]
    assert all(same[:12])
    assert not all(same)


def test_rows_that_do_not_fit_are_counted_and_announced(caplog):
    instance = city([(0, 0)], [(0, 1, 1, 0, ready) for ready in range(5)])
    env = make(instance=instance, n_regions=1, day="recorded", observation="entities", max_orders=3)
    observation = env.reset()[0]
    assert rows(observation, "order")["ready"].tolist() == [0, 1, 2]
    assert observation["orders_left_out"].tolist() == [2]
    assert "Raise max_orders" in caplog.text


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_gives_the_single_envs(mode):
    arguments = {"observation": "entities", "horizon": 200}
    native = gym.make_vec("DynRegions-v0", 3, autoreset_mode=mode, **arguments)
    plain = gym.make_vec("DynRegions-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert native.observation_space == plain.observation_space
    assert data_equivalence(native.reset(seed=0), plain.reset(seed=0), exact=True)
    for step, actions in enumerate(np.random.RandomState(0).randint(2, size=(40, 3, 12))):
        assert data_equivalence(ours := native.step(actions), plain.step(actions), exact=True)
        if step == 30:
            assert np.array_equal(
                native.forecast(row=1).observations["orders"][0], ours[0]["orders"][1]
            )
            assert native.orders(2).equals(plain.envs[2].unwrapped.orders())
            assert native.couriers(1).equals(plain.envs[1].unwrapped.couriers())


def test_a_policy_for_a_flat_observation_is_refused():
    with pytest.raises(InputError, match="flat observation"):
        case_of(make(observation="entities"))


def test_the_vector_reward_has_each_part_of_the_cost():
    arguments = {"horizon": 600, "ftmax_weight": 0.3}
    env = make(reward="vector", **arguments)
    plain = make(**arguments)
    envs = gym.make_vec("DynRegions-v0", 2, reward="vector", **arguments)
    env.reset(seed=1), plain.reset(seed=1), envs.reset(seed=0)
    total = 0
    for action in np.random.RandomState(0).randint(2, size=(120, 12)):
        _, reward, _, _, info = env.step(action)
        assert reward in env.reward_space
        assert reward.sum() == pytest.approx(plain.step(action)[1], abs=1e-5)
        assert np.array_equal(envs.step([action] * 2)[1][1], reward)
        total = total - reward
    metrics = info["metrics"]
    known = [
        100 * metrics["lost"] / 505,
        10 * metrics["outside_pickups"] / 505,
        0.5 * metrics["ftl_mean"],
        0.3 * metrics["ftmax_mean"],
    ]
    assert total == pytest.approx([metrics["cost"] - sum(known), *known], rel=1e-4)
    assert total.all()
