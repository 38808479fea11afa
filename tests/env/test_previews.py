"""A preview says what the step would do."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env import InputError, load_instance, make_policy
from dynregion_env.toolkit import EFFECTS, Present
from tests.helpers import city, make


def stepped(env, action):
    """The orders that a step commits, and all that it decides."""
    (twin := copy.deepcopy(env)).step(action)
    orders = twin.orders()
    return orders[orders["assignment_time"] == env.time], orders[
        ["courier", "next_restaurant"]
    ].to_csv()


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["none", "unrestricted"])
@pytest.mark.parametrize("epoch", [40, 112, 125])
def test_it_counts_what_a_step_commits_and_changes_nothing(scenario, epoch):
    env = make(scenario=scenario, n_regions=5)
    random = np.random.RandomState(epoch)
    env.reset(seed=0)
    for _ in range(epoch):
        env.step(action := random.rand(len(env.pairs)) < 0.1)
    added = np.flatnonzero(~action)
    committed, decided = stepped(env, action)
    preview = Present(env).preview(0, action, added)
    names = ["committed", "committed_wait", "outside"]
    places = [EFFECTS.index(name) for name in names]

    def totals(orders):
        return [
            len(orders),
            (orders["pickup_time"] - orders["ready_time"].clip(env.time)).sum(),
            orders["outside"].sum(),
        ]

    assert stepped(env, action)[1] == decided
    assert preview.effects[:, 0].tolist() == np.bincount(committed["region"], minlength=5).tolist()
    for pair, changes, matters in zip(added, preview.changes, preview.matters, strict=True):
        orders, all_decided = stepped(env, action | (np.arange(len(action)) == pair))
        assert (preview.effects.sum(axis=0) + changes.sum(axis=0))[places] == pytest.approx(
            totals(orders)
        )
        assert matters == (all_decided != decided)
    assert preview.matters.any()


@pytest.mark.parametrize("pairs", [[0], [12], [-1]])
def test_only_a_pair_that_is_off_can_be_added(pairs):
    (env := make()).reset()
    with pytest.raises(InputError, match="that are off"):
        Present(env).preview(0, np.arange(12) == 0, pairs)


@pytest.mark.parametrize(
    "arguments", [{}, {"scenario": "unrestricted", "n_regions": 6}, {"n_regions": 1}]
)
def test_the_observation_holds_the_preview_in_the_costs_units(arguments):
    env = make(observation="previews", outside_weight=7, wait_weight=2, **arguments)
    plain = make(**arguments)
    policy = make_policy("rule", env)
    present = Present(env)
    observation, info = env.reset(seed=0)
    count = 0
    features = plain.reset(seed=0)[0]
    off = np.zeros(env.action_space.shape)
    while not info:
        assert observation in env.observation_space
        assert np.array_equal(observation[: len(features)], features)
        rows = env.views(observation, scaled=False).previews
        preview = present.preview(0, off, np.arange(len(env.pairs)))
        assert rows["matters"].tolist() == preview.matters.tolist()
        total = dict(
            zip(EFFECTS, (preview.changes.sum(axis=1) * preview.matters[:, None]).T, strict=True)
        )
        assert rows["outside"] == pytest.approx(7 * total["outside"], abs=1e-2)
        waits = 2 * (total["committed_wait"] + total["held_wait"])
        assert rows["receiver_wait"] + rows["giver_wait"] == pytest.approx(waits, abs=1e-2)
        action = policy(observation)
        count = count + preview.matters.sum()
        observation, _, _, _, info = env.step(action)
        features = plain.step(action)[0]
    assert count > 100 or not len(env.pairs)


def test_threads_forecasts_and_copies_give_the_single_envs_previews():
    envs = gym.make_vec("DynRegions-v0", 8, num_threads=2, observation="previews")
    env = make(observation="previews")
    envs.reset(seed=0), env.reset(seed=3)
    for _ in range(120):
        batch = envs.step(np.zeros((8, 12)))[0]
        single = env.step(np.zeros(12))[0]
    assert np.array_equal(batch[3], single)
    assert np.array_equal(envs.forecast(8, row=3, num_threads=2).observations[5], single)
    assert np.array_equal(envs.reset(options={"copy_from": [3] * 8})[0][0], single)
    for _ in range(9):
        batch = envs.step(np.ones((8, 12)))[0]
        single = env.step(np.ones(12))[0]
    assert np.array_equal(batch[7], single)
    with pytest.raises(InputError, match="copy_from"):
        envs.reset(options={"copy_from": [8] * 8})


def test_previews_tell_nothing_of_a_recorded_days_future():
    known = load_instance("synthetic-small")
    later = known.placement_time > 600
    partition = dict(zip(known.restaurant_ids, make().regions.restaurant_region, strict=True))
    other = dataclasses.replace(
        known,
        placement_time=known.placement_time + 60 * later,
        ready_time=known.ready_time + 70 * later,
        order_restaurant=np.where(later, 0, known.order_restaurant),
    )
    envs = [
        make(instance=one, day="recorded", horizon=900, partition=partition, observation="previews")
        for one in (known, other)
    ]
    assert np.array_equal(*(env.reset()[0] for env in envs))
    for epoch in range(1, 125):
        assert (
            np.array_equal(*(env.step(np.zeros(12))[0] for env in envs)) == (epoch <= 120)
            or epoch == 121
        )


def test_an_order_whose_couriers_have_gone_home_is_priced_as_lost():
    """At minute 10 it would wait until the horizon; the neighbour picks it up at 32."""
    instance = city([(0, 0), (20, 0)], [(1, 20, 1, 10, 10)], [(0, 0, 0, 100), (20, 0, 0, 5)])
    env = make(instance=instance, n_regions=2, day="recorded", horizon=200, observation="previews")
    env.reset(), env.step([0, 0])
    seen = env.views(env.step([0, 0])[0], scaled=False)
    assert [seen.outlook[1][name] for name in ("stranded", "unaided_wait")] == pytest.approx(
        [1, 290], rel=1e-3
    )
    prices = [seen.previews[0][name] for name in ("receiver_unmatched", "receiver_wait", "outside")]
    assert prices == pytest.approx([-290, 22, 10], rel=1e-3)
