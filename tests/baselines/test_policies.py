"""Both matchings worked out on paper, and what the baselines achieve."""

import numpy as np
import pytest

from dynregion_env import InputError, bench, make_policy
from tests.helpers import A, B, city, finish, make, real, validation_means


def first_supports(restaurants, loads, crews, epsilon, active=(), n_regions=None):
    """OPC's supports at minute 5, when restaurant i has loads[i] waiting orders and crews[i]
    couriers.
    """
    orders = [(row, 0, 0, 0, 90) for row, load in enumerate(loads) for _ in range(load)]
    couriers = [(*restaurants[row], 0, 200) for row, crew in enumerate(crews) for _ in range(crew)]
    env = make(
        instance=city(restaurants, orders, couriers),
        n_regions=n_regions or len(restaurants),
        epsilon=epsilon,
        day="recorded",
    )
    env.reset()
    pairs = [tuple(pair) for pair in env.pairs.tolist()]
    observation = env.step([pair in active for pair in pairs])[0]
    return {
        pair for pair, bit in zip(pairs, make_policy("opc", env)(observation), strict=True) if bit
    }


LINE = [(0, 0), (10, 0), (20, 0), (30, 0)]


@pytest.mark.parametrize(("load", "supports"), [(9, set()), (10, {(0, 1)})])
def test_only_a_region_above_the_threshold_gets_support(load, supports):
    """9 orders for 5 couriers are exactly 1.8."""
    assert first_supports(LINE[:2], [0, load], [1, 5], 10) == supports


def test_a_giver_helps_where_the_gain_is_larger():
    """Region 0 would gain min(2 - 1.8, 1), and region 2 min(4 - 1.8, 2)."""
    assert first_supports(LINE[:3], [2, 0, 4], [1, 1, 1], 10) == {(1, 2)}


def test_the_expansion_matching_beats_the_greedy_choice():
    """Giver 2 would help region 1 most, but only giver 2 reaches region 3, and giver 0 can take
    region 1.
    """
    assert first_supports(LINE, [0, 6, 0, 4], [1, 1, 1, 1], 10) == {(0, 1), (2, 3)}


def test_a_region_without_couriers_ranks_first():
    assert first_supports(LINE[:3], [1, 0, 40], [0, 1, 1], 10) == {(1, 0)}


@pytest.mark.parametrize(("load", "supports"), [(1, set()), (2, {(0, 1)})])
def test_a_support_ends_only_if_the_receiver_copes_without_it(load, supports):
    """It adds no area here, and can end all the same."""
    assert first_supports(LINE[:2], [0, load], [1, 1], 10, active={(0, 1)}) == supports


def test_a_giver_ends_one_support_at_a_time_the_largest_first():
    """Region 0 is a segment of length 2.

    Its triangle toward region 1 has the area 30, toward 2 the area 20.
    """
    restaurants = [(0, -1), (0, 1), (30, 0), (-20, 0)]
    crews = [1, 1, 1, 1]
    assert first_supports(restaurants, [1, 1, 1, 1], crews, 30, {(0, 1), (0, 2)}, n_regions=3) == {
        (0, 2)
    }


@pytest.mark.parametrize("name", ["static", "always", "random", "opc", "rule", "ppo"])
def test_actions_are_in_the_space_and_a_batch_gives_the_same(name):
    env = make()
    observations = []
    actions = []
    policy = make_policy(name, env)

    def recording(observation):
        observations.append(observation)
        actions.append(policy(observation))
        return actions[-1]

    finish(env, recording)
    assert all(action in env.action_space for action in actions)
    assert np.array_equal(make_policy(name, env)(np.array(observations)), actions)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("opx", "did you mean 'opc'"),
        ("opc:threshold=high", "threshold must be"),
        ("opc:limit=2", "its parameters: threshold"),
        ("opc:2.0", "name=value"),
        ("no_such_module:factory", "cannot be imported"),
        ("math:pi", "a function or a class"),
        ("single", "n_regions=1"),
    ],
)
def test_a_wrong_policy_name_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, make())


@pytest.mark.parametrize(
    ("name", "m", "epsilon"), [("synthetic-small", 4, 25), ("synthetic-large", 9, 50)]
)
def test_the_built_in_cities_show_the_trade_off(name, m, epsilon):
    arguments = {"instance": name, "epsilon": epsilon}
    means = {
        one: validation_means(one, 20, n_regions=m, **arguments)
        for one in ("static", "opc", "rule")
    }
    means["single"] = validation_means("static", 20, n_regions=1, **arguments)
    ctd, ftl, cost = (
        {one: means[one][metric] for one in means} for metric in ("ctd_mean", "ftl_mean", "cost")
    )
    assert ctd["static"] > 1.1 * ctd["single"]
    assert ftl["single"] > 1.5 * ftl["static"]
    assert ctd["opc"] - ctd["single"] < 0.3 * (ctd["static"] - ctd["single"])
    assert ftl["opc"] - ftl["static"] < 0.3 * (ftl["single"] - ftl["static"])
    assert cost["rule"] < cost["opc"]


# Lost, CtD, FtL, FtMax and base share of an independent implementation, as (least, most) over ways
# to break ties.
KNOWN = {
    (A, "single"): [(0, 0), (32.3, 32.7), (9.8, 11.2), (13.9, 14.7), (1, 1)],
    (A, "static"): [(3, 5), (37.5, 39.6), (5.4, 6.1), (12.0, 12.3), (1, 1)],
    (A, "opc"): [(0, 1), (33.6, 34.3), (5.7, 6.4), (12.4, 13.1), (0.87, 0.90)],
    (B, "single"): [(0, 0), (33.2, 33.4), (14.7, 15.9), (18.4, 19.2), (1, 1)],
    (B, "static"): [(16, 18), (35.9, 38.3), (7.6, 8.1), (15.2, 15.7), (1, 1)],
    (B, "opc"): [(0, 0), (33.9, 34.1), (8.0, 8.6), (16.1, 16.6), (0.97, 0.98)],
}


@pytest.mark.parametrize(("name", "policy"), KNOWN)
def test_recorded_days_land_near_an_independent_implementation(name, policy):
    m, epsilon = (4, 25) if name == A else (9, 50)
    row = bench(
        real("mdrplib", name), policy, n_regions=m, epsilon=epsilon, speed=320, recorded=True
    ).iloc[0]
    for metric, (least, most) in zip(
        ("lost", "ctd_mean", "ftl_mean", "ftmax_mean", "base_share"),
        KNOWN[name, policy],
        strict=True,
    ):
        assert 0.99 * least <= row[metric] <= 1.01 * most, metric


def test_a_policy_that_is_installed_later_is_found(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    make_policy("static", make())

    package = tmp_path / "later-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: later")
    entry = "[dynregions.policies]\nlater = dynregion_baselines:StaticPolicy"
    (package / "entry_points.txt").write_text(entry)
    assert type(make_policy("later", make())).__name__ == "StaticPolicy"
