"""Synthetic cities: clustered restaurants of uneven popularity, meal peaks, and blocks that follow demand."""

from dataclasses import dataclass

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, suggestion, whole_number
from dynregion_env.instance.instance import Instance

_BLOCK_MINUTES = (90, 120, 180, 240)
_PLANNING_STEP = 15  # blocks start at multiples of this
_LAST_OFF_TIME = 840


@dataclass(frozen=True, kw_only=True)
class Recipe:
    n_restaurants: int
    n_orders: int
    n_couriers: int
    districts: tuple[tuple[float, float, float, float], ...]  # x, y and spread in km; share of restaurants
    peaks: tuple[tuple[float, float, float], ...]  # middle and spread in minutes; share of orders
    last_placement: int
    trip_metres: tuple[float, float]  # mean and standard deviation
    block_shares: tuple[float, ...]  # of _BLOCK_MINUTES
    seed: int  # of the built-in city: among the first few, the one that behaves most like the real city


RECIPES = {
    "synthetic-small": Recipe(
        n_restaurants=116,
        n_orders=505,
        n_couriers=117,
        districts=((6.6, 4.2, 0.85, 0.42), (3.2, 4.8, 1.0, 0.2), (5.2, 1.4, 0.85, 0.18), (8.6, 5.8, 1.0, 0.2)),
        peaks=((190, 85, 0.27), (575, 72, 0.66), (400, 250, 0.07)),
        last_placement=790,
        trip_metres=(2200, 1200),
        block_shares=(0.19, 0.36, 0.31, 0.14),
        seed=7,
    ),
    "synthetic-large": Recipe(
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


def synthetic_city(name: str = DEFAULT_CITY, seed: int | None = None) -> Instance:
    """The built-in synthetic city of that name or, with a `seed`, another one of its kind."""
    if name not in RECIPES:
        raise InputError(f"The synthetic cities are {' and '.join(RECIPES)}, not {name!r}{suggestion(name, RECIPES)}.")
    recipe = RECIPES[name]
    # RandomState, because NumPy keeps its streams the same in every version.
    random = np.random.RandomState(recipe.seed if seed is None else whole_number("seed", seed, 0, 2**32 - 1))
    restaurant_xy = _restaurants(recipe, random)
    popularity = random.gamma(0.55, size=recipe.n_restaurants)
    extra = random.choice(recipe.n_restaurants, recipe.n_orders - recipe.n_restaurants, p=popularity / popularity.sum())
    restaurant = random.permutation(np.concatenate([np.arange(recipe.n_restaurants), extra]))
    rate = _order_rate(recipe)
    placement_time = np.sort(random.choice(len(rate), recipe.n_orders, p=rate))
    preparation = np.clip(random.lognormal(np.log(15), 0.5, recipe.n_orders), 1, 75).round()
    on_time, off_time = _blocks(recipe, rate, random)
    near = restaurant_xy[random.choice(restaurant, recipe.n_couriers)]  # couriers start where the orders are
    return Instance(
        name=name if seed is None else f"{name}-{seed}",
        restaurant_xy=restaurant_xy,
        order_restaurant=restaurant,
        order_xy=_doors(recipe, restaurant_xy[restaurant], random),
        placement_time=placement_time.astype(float),
        ready_time=placement_time + preparation,
        courier_xy=(near + random.normal(0, 100, near.shape)).round(),
        on_time=on_time.astype(float),
        off_time=off_time.astype(float),
    )


def _restaurants(recipe: Recipe, random: np.random.RandomState) -> Floats:
    """Streets of about four restaurants, scattered around the districts' middles."""
    districts = np.array(recipe.districts)
    n_streets = recipe.n_restaurants // 4
    district = districts[np.searchsorted(districts[:, 3].cumsum(), (np.arange(n_streets) + 0.5) / n_streets)]
    streets = 1000 * (district[:, :2] + district[:, 2:3] * random.normal(size=(n_streets, 2)))
    street = streets[random.randint(n_streets, size=recipe.n_restaurants)]
    places: Floats = (street + random.normal(0, 200, street.shape)).round()
    return places


def _order_rate(recipe: Recipe) -> Floats:
    """The share of the day's orders that is placed in each minute."""
    minutes = np.arange(recipe.last_placement + 1)
    middle, spread, share = np.array(recipe.peaks).T[:, :, None]
    rate: Floats = (share / spread * np.exp(-0.5 * ((minutes - middle) / spread) ** 2)).sum(axis=0)
    return rate / float(rate.sum())


def _doors(recipe: Recipe, pickups: Floats, random: np.random.RandomState) -> Floats:
    mean, deviation = recipe.trip_metres
    length = random.gamma((mean / deviation) ** 2, deviation**2 / mean, len(pickups))
    # Diners live in town: a trip leans toward some other restaurant.
    toward = pickups[random.permutation(len(pickups))] - pickups
    heading = random.normal(size=pickups.shape) + toward / (np.hypot(*toward.T)[:, None] + 1000)
    doors: Floats = (pickups + heading * (length / np.hypot(*heading.T))[:, None]).round()
    return doors


def _blocks(recipe: Recipe, rate: Floats, random: np.random.RandomState) -> tuple[Ints, Ints]:
    """Longest first, each block goes where couriers are scarcest for the expected work."""
    lengths = np.sort(random.choice(_BLOCK_MINUTES, recipe.n_couriers, p=recipe.block_shares))[::-1]
    work = np.convolve(rate, np.r_[np.zeros(10), np.ones(40)])  # an order takes a courier some time later
    work = np.pad(work, (0, _LAST_OFF_TIME))[:_LAST_OFF_TIME] ** 0.85  # a quiet hour needs more slack
    shortage = (work * lengths.sum() / work.sum()).round(6)
    starts = []
    for length in lengths:
        options = range(0, _LAST_OFF_TIME - length + 1, _PLANNING_STEP)
        starts.append(max(options, key=lambda start: round(shortage[start : start + length].sum(), 6)))
        shortage[starts[-1] : starts[-1] + length] -= 1
    on_time, by_start = np.array(starts), np.argsort(starts, kind="stable")
    return on_time[by_start], (on_time + lengths)[by_start]
