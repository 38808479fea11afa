"""Time and memory as cities and runs grow: python -m benchmarks.scale [FOLDER ...]

Each folder is a further instance to run with 30 regions. Needs Linux.
"""

import dataclasses
import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

from benchmarks.common import A, Row, print_machine, print_markdown
from benchmarks.speed import with_table
from dynregion_env import Instance, load_instance, make_policy
from dynregion_env.env.playing import play_day


def megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def enlarged(n_orders: int, n_couriers: int, n_restaurants: int) -> Instance:
    """B's area, filled with shifted copies of its restaurants, orders and couriers."""
    city = load_instance("B")
    random = np.random.RandomState(0)
    restaurant, order, courier = (
        np.arange(count) % own
        for count, own in zip((n_restaurants, n_orders, n_couriers), (270, 1746, 432), strict=True)
    )
    original = city.order_restaurant[order]
    return dataclasses.replace(
        city,
        restaurant_xy=city.restaurant_xy[restaurant] + random.normal(0, 300, (n_restaurants, 2)),
        order_restaurant=original + 270 * random.randint(np.bincount(restaurant)[original]),
        order_xy=city.order_xy[order] + random.normal(0, 300, (n_orders, 2)),
        courier_xy=city.courier_xy[courier] + random.normal(0, 300, (n_couriers, 2)),
        **{name: getattr(city, name)[order] for name in ("placement_time", "ready_time")},
        **{name: getattr(city, name)[courier] for name in ("on_time", "off_time")},
        **dict.fromkeys(("restaurant_ids", "order_ids", "courier_ids"), ()),
    )


def one_day(env: gym.Env) -> None:
    play_day(env, make_policy("opc", env), seed=0)


def measure(title: str, instance: Instance, n_regions: int, n_points: int = 0) -> Row:
    """With the simulator compiled, but no regions cached; and with a table of travel times between
    so many points.
    """
    instance = with_table(instance, n_points) if n_points else instance
    one_day(gym.make("DynRegions-v0"))
    with (
        tempfile.TemporaryDirectory() as empty,
        mock.patch.dict("os.environ", DYNREGIONS_CACHE=empty),
    ):
        start = time.perf_counter()
        env = gym.make("DynRegions-v0", instance=instance, n_regions=n_regions, epsilon=50)
        built = time.perf_counter()
        one_day(env)
        end = time.perf_counter()
    sizes = (
        f"{count:,}" for count in (instance.n_orders, instance.n_couriers, instance.n_restaurants)
    )
    regions = f"{built - start:.1f} s, {'exact' if env.unwrapped.regions.exact else 'heuristic'}"
    return (
        title,
        *sizes,
        n_regions,
        regions,
        f"{end - built:.2f} s",
        f"{megabytes('VmHWM'):.0f} MB",
    )


def memory_over_episodes() -> Iterator[str]:
    env = gym.make("DynRegions-v0", **A)
    action = np.ones(12, np.int8)
    for episode in range(1, 10_001):
        _, info = env.reset()
        while not info:
            info = env.step(action)[4]
        if episode in (100, 1000, 10_000):
            yield f"{megabytes('VmRSS'):.1f} MB"


def main() -> None:
    print_machine()
    cases = [
        ("B", load_instance("B"), 9),
        ("10x B", enlarged(17_460, 4320, 2700), 9),
        ("B enlarged to a metropolis", enlarged(30_000, 13_000, 3700), 30),
        *((Path(folder).name, load_instance(folder), 30) for folder in sys.argv[1:]),
        *(
            (f"{Path(folder).name}, with a table of 5,000 points", load_instance(folder), 30, 5000)
            for folder in sys.argv[1:]
        ),
    ]
    header = [
        "City",
        "Orders",
        "Couriers",
        "Restaurants",
        "m",
        "Regions",
        "A day under `opc`",
        "Peak memory",
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_markdown(header, (pool.apply(measure, case) for case in cases))
    print_markdown(
        ["Episodes of A", "100", "1,000", "10,000"], [["Resident memory", *memory_over_episodes()]]
    )


if __name__ == "__main__":
    main()
