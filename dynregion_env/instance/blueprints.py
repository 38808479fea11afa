"""What a synthetic city is made from: the two built-in blueprints, and the kinds whose blueprint a
seed draws.
"""

from dataclasses import dataclass

import numpy as np

from dynregion_env._arrays import Floats

BLOCK_MINUTES = (90, 120, 180, 240)
KINDS = ("core", "centres", "corridor", "suburb", "spare", "scarce")
ORDERS = (300, 2500)  # the range of the size that a seed draws
# In minutes. No generated city goes beyond them.
LAST_PLACEMENT = 800
LONGEST_PREPARATION = 75

# The share of the couriers' time that the orders need. It is 0.77 on the paper's instance A.
_USUAL_LOAD = (0.5, 0.82)
_LOADS = {"spare": (0.15, 0.38), "scarce": (0.85, 1.0)}


@dataclass(frozen=True, kw_only=True)
class Blueprint:
    n_restaurants: int
    n_orders: int
    n_couriers: int
    # Each has x, y and a spread in km, and its share of the restaurants.
    districts: tuple[tuple[float, float, float, float], ...]
    peaks: tuple[tuple[float, float, float], ...]  # middle and spread in minutes; share of orders
    last_placement: int
    trip_metres: tuple[float, float]  # mean and standard deviation
    block_shares: tuple[float, ...]  # of BLOCK_MINUTES
    # Of the built-in city: among the first few, the one that behaves most like the real city.
    seed: int = 0
    speed: float = 320
    start_metres: float = 100  # how far from a restaurant couriers start


BLUEPRINTS = {
    "synthetic-small": Blueprint(
        n_restaurants=116,
        n_orders=505,
        n_couriers=117,
        districts=(
            (6.6, 4.2, 0.85, 0.42), (3.2, 4.8, 1.0, 0.2), (5.2, 1.4, 0.85, 0.18),
            (8.6, 5.8, 1.0, 0.2),
        ),
        peaks=((190, 85, 0.27), (575, 72, 0.66), (400, 250, 0.07)),
        last_placement=790,
        trip_metres=(2200, 1200),
        block_shares=(0.19, 0.36, 0.31, 0.14),
        seed=7,
    ),
    "synthetic-large": Blueprint(
        n_restaurants=270,
        n_orders=1746,
        n_couriers=432,
        districts=(
            (16, 20, 1.3, 0.3), (14.5, 24.5, 1.3, 0.18), (18.5, 16, 1.3, 0.16), (12, 19, 1.2, 0.1),
            (21, 23.5, 1.8, 0.08), (19, 8.5, 1.6, 0.11), (7, 30, 4.5, 0.07),
        ),
        peaks=((150, 85, 0.22), (580, 95, 0.48), (350, 220, 0.3)),
        last_placement=765,
        trip_metres=(2600, 1700),
        block_shares=(0.14, 0.11, 0.15, 0.6),
        seed=1,
    ),
}  # fmt: skip
DEFAULT_CITY = "synthetic-small"


def draw_blueprint(kind: str, random: np.random.RandomState, n_orders: int | None) -> Blueprint:
    uniform = random.uniform
    drawn_orders = round(ORDERS[0] * (ORDERS[1] / ORDERS[0]) ** uniform())
    n_orders = n_orders or drawn_orders
    size = (n_orders / 500) ** 0.3
    shape = kind
    if kind in _LOADS:  # those say nothing of the layout
        shape = KINDS[random.randint(3)]
    districts = _districts(shape, random) * [size, size, size, 1]
    districts[:, 3] /= districts[:, 3].sum()

    lunch = uniform(0.2, 0.45)  # the share of the orders
    between = uniform(0.05, 0.3)  # that outside both peaks
    trip = uniform(1600, 2900)
    speed = round(uniform(280, 400))
    block_shares = random.dirichlet([2, 2, 2, 2])
    work_minutes = n_orders * (2 * trip / speed + 13)
    block_minutes = uniform(*_LOADS.get(kind, _USUAL_LOAD)) * float(block_shares @ BLOCK_MINUTES)
    return Blueprint(
        n_restaurants=min(round(2.6 * n_orders**0.6 * uniform(0.7, 1.2)), n_orders),
        n_orders=n_orders,
        n_couriers=max(1, round(work_minutes / block_minutes)),
        districts=tuple(map(tuple, districts.round(6))),
        peaks=(
            (uniform(130, 220), uniform(60, 95), lunch),
            (uniform(530, 610), uniform(65, 100), 1 - lunch - between),
            (400, 240, between),
        ),
        last_placement=round(uniform(750, LAST_PLACEMENT)),
        trip_metres=(trip, trip * uniform(0.45, 0.68)),
        block_shares=tuple(block_shares),
        speed=speed,
        start_metres=100 if uniform() < 0.7 else uniform(100, 2000),
    )


def _districts(shape: str, random: np.random.RandomState) -> Floats:
    """For 500 orders: x, y and spread in km, and a weight."""
    uniform = random.uniform
    count = random.randint(3, 7)
    weights = random.gamma(3, size=count)
    rotation = uniform(0, 2 * np.pi)
    if shape == "corridor":
        along = np.linspace(-1, 1, count) * uniform(4, 8)
        return np.column_stack(
            [along * np.cos(rotation), along * np.sin(rotation), uniform(0.5, 0.9, count), weights]
        )
    if shape == "centres":
        angles = rotation + 2 * np.pi * (np.arange(count) + uniform(0, 0.6, count)) / count
        away = uniform(2, 5.5, count)
        return np.column_stack(
            [away * np.cos(angles), away * np.sin(angles), uniform(0.5, 1.1, count), weights]
        )
    core = [(0, 0, uniform(0.6, 1.2), 0.4), (*random.normal(0, 0.6, 2), uniform(1.6, 2.8), 0.6)]
    if shape == "core":
        return np.array(core)
    angles = rotation + uniform(0, 2 * np.pi, 2)
    away = uniform(7, 16, 2)
    thin = np.column_stack(
        [away * np.cos(angles), away * np.sin(angles), uniform(1, 2.8, 2), uniform(0.04, 0.1, 2)]
    )
    return np.vstack([core, thin[: random.randint(1, 3)]])
