"""What many tests need: the real data, small cities, and running a day or a command."""

import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from dynregion_env import Instance, make_policy
from dynregion_env.env.seeds import VALIDATION

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("DYNREGIONS_TEST_DATA", ROOT.parent / "shared" / "data"))
A = "0o100t100s2p100"
B = "9o100t100s2p100"


def real(*parts):
    path = DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs the public data {'/'.join(parts)}; see docs/development.md")
    return path


def make(**arguments):
    return gym.make("DynRegions-v0", **arguments).unwrapped


def finish(env, policy="opc", seed=0):
    """Run a day, and return its metrics."""
    policy = make_policy(policy, env) if isinstance(policy, str) else policy
    observation, info = env.reset(seed=seed)
    while not info:
        observation, _, _, _, info = env.step(policy(observation))
    return info["metrics"]


def city(restaurants, orders=(), couriers=(), **parameters):
    """Orders are (restaurant, x, y, placed, ready) and couriers (x, y, on, off).

    A metre takes a minute.
    """
    orders = np.reshape(orders, (-1, 5))
    couriers = np.reshape(couriers, (-1, 4))
    return Instance(
        restaurant_xy=restaurants,
        order_restaurant=orders[:, 0],
        order_xy=orders[:, 1:3],
        placement_time=orders[:, 3],
        ready_time=orders[:, 4],
        courier_xy=couriers[:, :2],
        on_time=couriers[:, 2],
        off_time=couriers[:, 3],
        **{"speed": 1} | parameters,
    )


def random_city(seed, n_restaurants=12, n_orders=30, n_couriers=8, minutes=150, size=20):
    random = np.random.RandomState(seed)
    placed = random.uniform(0, minutes, n_orders)
    on = random.uniform(0, minutes, n_couriers) - minutes / 3
    on = on.clip(0)
    doors = random.uniform(0, size, (n_orders, 2))
    starts = random.uniform(0, size, (n_couriers, 2))
    return city(
        random.uniform(0, size, (n_restaurants, 2)),
        np.c_[
            random.randint(n_restaurants, size=n_orders),
            doors,
            placed,
            placed + random.uniform(0, minutes / 8, n_orders),
        ],
        np.c_[starts, on, on + random.uniform(0.3, 1.2, n_couriers) * minutes],
    )


def python(*arguments, timeout=300, **keywords):
    """Run Python in a new process, and return its standard output."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **keywords,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def validation_means(policy, n_days, **arguments):
    """Mean metrics on days that no benchmark uses, for tests of a policy's quality."""
    envs = gym.make_vec("DynRegions-v0", n_days, num_threads=1, **arguments)
    return {name: values.mean() for name, values in finish(envs, policy, VALIDATION).items()}
