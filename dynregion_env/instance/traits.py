"""What a generated city may have beyond its kind: hamlets, a river, and couriers of
several speeds.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.travel import distance, minutes

HAMLET_ORDERS = (10, 21)  # in a day
HAMLET_MINUTES = (20, 50)  # from the city's middle
# Of the orders whose door would lie across the river, those that keep it there.
CROSSING_SHARE = 0.15
# Of the river city's table; wider in a large city, so that it has at most MOST_CELLS.
CELL_METRES = 400.0
MOST_CELLS = 700
VEHICLES = {0.75: 0.35, 1.0: 0.35, 1.3: 0.3}  # a speed relative to the instance's, and its share


def with_hamlet(city: Instance, random: np.random.RandomState) -> Instance:
    """Two restaurants far out take over some orders, and get one or two couriers who go
    home early.
    """
    angle = random.uniform(0, 2 * np.pi)
    away = random.uniform(*HAMLET_MINUTES) * city.speed
    middle = np.median(city.restaurant_xy, axis=0) + away * np.array([np.cos(angle), np.sin(angle)])
    restaurants = (middle + random.normal(0, 250, (2, 2))).round()
    rows = random.permutation(city.n_orders)[
        : min(random.randint(*HAMLET_ORDERS), city.n_orders // 2)
    ]
    restaurant = city.order_restaurant.copy()
    doors = city.order_xy.copy()
    restaurant[rows] = city.n_restaurants + random.randint(2, size=len(rows))
    doors[rows] = (middle + random.normal(0, 1200, (len(rows), 2))).round()
    first = 15 * random.randint(4, 12)
    on = np.array([first, first + 15 * random.randint(14, 22)], float)[: random.randint(1, 3)]
    off = on + (240 if len(on) == 2 else 15 * random.randint(20, 32))
    return dataclasses.replace(
        city,
        restaurant_xy=np.vstack([city.restaurant_xy, restaurants]),
        order_restaurant=restaurant,
        order_xy=doors,
        courier_xy=np.vstack([city.courier_xy, restaurants[: len(on)]]),
        on_time=np.append(city.on_time, on),
        off_time=np.append(city.off_time, off),
        restaurant_ids=(),
        courier_ids=(),
    )


class River(NamedTuple):
    """It is straight, and has no width."""

    middle: Floats
    axes: Floats  # (2, 2): along it, and across it
    bridges: Floats  # (bridges, 2)


def draw_river(city: Instance, random: np.random.RandomState) -> River:
    """Through the busy middle, with two or three bridges."""
    angle = random.uniform(0, np.pi)
    pickups = city.restaurant_xy[city.order_restaurant]
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).round(6)
    middle = np.median(pickups, axis=0)
    count = random.randint(2, 4)
    reach = max(float(np.quantile(np.abs((pickups - middle) @ axes[0]), 0.9)), 2000.0)
    along = reach * (np.linspace(-1, 1, count) + random.uniform(-0.3, 0.3, count))
    return River(middle, axes, (middle + along[:, None] * axes[0]).round())


def with_river(city: Instance, random: np.random.RandomState) -> Instance:
    """The table's points are the middles of the occupied cells of a grid along the river, so none
    serves both banks.
    """
    middle, axes, bridges = draw_river(city, random)
    # Metres from the river, with a sign.
    banks = (city.restaurant_xy[city.order_restaurant] - middle) @ axes[1]
    doors = (city.order_xy - middle) @ axes[1]
    is_mirrored = (banks * doors < 0) & (random.rand(city.n_orders) > CROSSING_SHARE)
    shifts = np.where(is_mirrored, 2 * doors, 0)
    order_xy = (city.order_xy - shifts[:, None] * axes[1]).round()

    offsets = (np.vstack([city.restaurant_xy, order_xy, city.courier_xy]) - middle) @ axes.T
    width = CELL_METRES
    while len(_occupied_cells(offsets, width)) > MOST_CELLS:
        width += 100
    cells = _occupied_cells(offsets, width)
    points = (middle + (cells + 0.5) * width @ axes).round()
    to_bridges = distance(points[:, None], bridges)
    across = np.min([way[:, None] + way for way in to_bridges.T], axis=0)
    metres = np.where(
        (cells[:, None, 1] < 0) == (cells[:, 1] < 0), distance(points[:, None], points), across
    )
    return dataclasses.replace(
        city,
        order_xy=order_xy,
        travel_points=points,
        travel_minutes=minutes(metres, 0.0, 1 / city.speed) + 0.0,
    )


def _occupied_cells(offsets: Floats, width: float) -> Floats:
    return np.unique(np.floor(offsets.round(3) / width), axis=0)


def with_vehicles(city: Instance, random: np.random.RandomState) -> Instance:
    factors = random.choice(list(VEHICLES), city.n_couriers, p=list(VEHICLES.values()))
    return dataclasses.replace(city, courier_speed=(city.speed * factors).round())


# In the order in which they are applied.
TRAITS = {"hamlet": with_hamlet, "river": with_river, "vehicles": with_vehicles}


def stream(seed: int, trait: str) -> np.random.RandomState:
    """Each trait has its own, so that none changes the city under it."""
    return np.random.RandomState([seed, 100 + list(TRAITS).index(trait)])
