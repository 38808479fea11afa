"""Early departures and bundles: worked cases, and the field's figures."""

import itertools

import numpy as np
import pytest

from dynregion_env import InputError, bench
from tests.helpers import city, finish, make, real

# Yildiz and Savelsbergh's optima, as Reyes et al. (2018) give them, in the order of the names
# below.
OPTIMA = [
    29.81,
    33.4,
    28.96,
    32.6,
    27.49,
    31.1,
    26.83,
    30.52,
    30.76,
    34.66,
    29.93,
    33.86,
    28.47,
    32.45,
    27.95,
    32.0,
]


def recorded(instance, **arguments):
    return make(instance=instance, n_regions=1, day="recorded", **arguments)


def test_an_early_courier_leaves_in_time_and_the_order_counts_as_ready_then():
    """The meal is ready at 30, and the way and the walk take 12 minutes."""
    instance = city([(0, 0)], [(0, 5, 0, 0, 30)], [(10, 0, 0, 100)])
    for dispatch, assigned, pickup in (("paper", 30, 42), ("early", 15, 30)):
        env = recorded(instance, dispatch=dispatch)
        seen = []
        finish(
            env,
            lambda obs, env=env, seen=seen: [
                seen.append(env.views(obs).regions["ready"][0] > 0) or 0
            ],
        )
        assert env.orders()[["assignment_time", "pickup_time"]].iloc[0].tolist() == [
            assigned,
            pickup,
        ]
        assert np.flatnonzero(seen).tolist() == [assigned / 5]


def test_a_bundle_has_one_pickup_and_its_extra_minutes_cost():
    """The far door is reached at 2 + 2 + 10 + 4 + 2 + 2, which is one service later than alone."""
    orders = [(0, 12, 0, 0, 0), (0, 10, 0, 0, 0)]
    env = recorded(
        city([(0, 0)], orders, [(0, 0, 0, 100)]),
        max_bundle=2,
        ftl_weight=0,
        ftmax_weight=0,
        observation="entities",
    )
    assert env.reset()[0]["bundles"][:2].tolist() == [[2, 1], [2, 1]]
    metrics = finish(env, "static")
    assert env.orders()[["dropoff_time", "extra_minutes", "bundle_size"]].to_numpy().tolist() == [
        [22, 4, 2],
        [16, 0, 2],
    ]
    assert metrics["cost"] == (2 + 2 + 4) / 2
    assert metrics["bundle_mean"] == 2
    assert (
        finish(recorded(city([(0, 0)], orders, [(0, 0, 0, 100)] * 4), max_bundle=2), "static")[
            "bundle_mean"
        ]
        == 1
    )


@pytest.mark.slow
def test_the_options_reach_the_commands_and_their_tables(cli):
    options = ["--recorded", "--policy", "opc", "--dispatch", "early", "--max-bundle", 3]
    assert "Orders on a trip" in cli("bench", *options, "--export", "solution", "--out", "run").out
    assert cli("check", "synthetic-small", "solution").status == 0
    assert "bundle_mean" not in bench(policies="static", days=1)
    with pytest.raises(InputError, match="did you mean 'early'"):
        make(dispatch="erly")


@pytest.mark.slow
def test_the_fields_figures_are_reached():
    def day(name, **arguments):
        return finish(recorded(real("mdrplib", name), dispatch="early", **arguments), "static")

    means = [
        day("0{}50t{}s{}p{}".format(*one))["ctd_mean"]
        for one in itertools.product("or", (100, 75), (1, 2), (100, 125))
    ]
    assert np.mean(means) <= 31.9
    assert (np.array(means) > OPTIMA).all()
    short = day("1o50t100s1p100", max_bundle=4)
    assert short["ctd_mean"] <= 40.5
    assert short["delivered_share"] >= 0.96
    for name in (f"{base}o100t100s2p100" for base in "01457"):
        assert day(name, max_bundle=4)["ctd_mean"] <= day(name)["ctd_mean"] + 0.3
