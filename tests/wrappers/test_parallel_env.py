"""One agent for each region."""

import pickle

import numpy as np
import pytest

from dynregion_env import (
    BoxActions,
    InputError,
    MultiDiscreteActions,
    Padded,
    TeamPolicy,
    bench,
    parallel_env,
)
from dynregion_env.toolkit import BENCHMARK
from tests.helpers import city, make

pytest.importorskip("pettingzoo", reason="needs the [multiagent] extra")


# PettingZoo's tests import its own example envs.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "arguments", [{}, {"n_regions": 1}, {"n_regions": 6, "epsilon": 12, "reward": "own"}]
)
def test_pettingzoos_own_tests_pass(arguments):
    from pettingzoo.test import parallel_api_test, parallel_seed_test
    from pettingzoo.test.state_test import test_parallel_env

    parallel_api_test(parallel_env(**arguments), 200)
    parallel_seed_test(lambda: parallel_env(**arguments), 200)
    test_parallel_env(parallel_env(**arguments))


@pytest.mark.parametrize("reward", ["team", "own"])
def test_it_gives_the_single_envs_trajectory(reward):
    arguments = {"n_regions": 6, "epsilon": 12, "scenario": "bad-day", "horizon": 600}
    team = parallel_env(reward=reward, **arguments)
    single = make(**arguments)
    random = np.random.RandomState(0)
    team.reset(seed=0), single.reset(seed=0)
    counts = np.bincount(single.pairs[:, 0], minlength=6)
    assert len(set(counts)) > 1
    while team.agents:
        team = pickle.loads(pickle.dumps(team)) if single.time == 300 else team
        bits = random.randint(2, size=(6, counts.max()))
        seen, rewards, _, _, infos = team.step(dict(zip(team.agents, bits, strict=True)))
        state, expected, _, _, info = single.step(bits[np.arange(counts.max()) < counts[:, None]])
        assert np.array_equal(team.state(), state)
        assert (sum(rewards.values()) if reward == "own" else rewards["region_3"]) == pytest.approx(
            expected, abs=1e-9
        )
        views = single.views(state)
        offers = seen["region_2"][29:].reshape(counts.max(), -1)
        assert seen["region_2"][5:29].tolist() == list(views.regions[2].tolist())
        assert offers[:, 0].sum() == counts[2]
        assert offers[: counts[2], 1].tolist() == bits[2, : counts[2]].tolist()
    assert infos["region_0"] == info


def test_a_share_is_a_regions_own_orders_and_couriers():
    """The western courier picks up in the east at 22, and ends there; the furthest point is the
    door.
    """
    instance = city([(0, 0), (20, 0)], [(1, 20, 1, 0, 0)], [(0, 0, 0, 100)])
    env = parallel_env(instance=instance, n_regions=2, day="recorded", reward="own")
    totals = np.zeros(2)
    env.reset()
    with pytest.raises(InputError, match="an action for each"):
        env.step({"region_0": [1]})
    while env.agents:
        totals += list(env.step(dict.fromkeys(env.agents, (1,)))[1].values())
    assert totals == pytest.approx([-(10 + 0.5 * 20 + 0.5 * 21), -22])


@pytest.mark.parametrize("view", [MultiDiscreteActions, BoxActions])
def test_padded_agents_have_the_same_spaces_in_every_city_and_get_a_score(view):
    def act(seen):
        return {
            agent: own[-5:] * 0 + (own[np.arange(5) * 17 + 30] > 0.3) for agent, own in seen.items()
        }

    teams = [
        view(Padded(parallel_env(observation="previews", n_regions=count), 6)) for count in (2, 5)
    ]
    assert (
        len(
            {
                str(
                    (
                        one.observation_space("region_1"),
                        one.action_space("region_0"),
                        one.state_space,
                    )
                )
                for one in teams
            }
        )
        == 1
    )
    team = pickle.loads(pickle.dumps(teams[1]))
    seen, infos = team.reset(seed=BENCHMARK)
    while team.agents:
        assert seen["region_4"] in team.observation_space("region_4")
        assert team.state() in team.state_space
        seen, _, _, _, infos = team.step(act(seen))
    day = bench(
        policies={"mine": lambda env: TeamPolicy(env, act, "previews", 6)}, n_regions=5, days=1
    )
    assert day["cost"][0] == infos["region_0"]["metrics"]["cost"]
    assert day["supports_mean"][0] > 0
