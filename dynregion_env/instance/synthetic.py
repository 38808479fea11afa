"""Synthetic cities: clustered restaurants of uneven popularity, meal peaks, and blocks that follow demand."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, suggestion, whole_number
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.recipes import (
    BLOCK_MINUTES,
    DEFAULT_CITY,
    KINDS,
    LONGEST_PREPARATION,
    RECIPES,
    Recipe,
    draw_recipe,
)
from dynregion_env.instance.traits import TRAITS, stream

_PLANNING_STEP = 15  # blocks start at multiples of this
_LAST_OFF_TIME = 840


def synthetic_city(
    name: str = DEFAULT_CITY, seed: int | None = None, *, n_orders: int | None = None, traits: Sequence[str] = ()
) -> Instance:
    """A built-in synthetic city or, with a `seed`, another one like it.

    The name may also be a kind: "core", "centres", "corridor", "suburb", "spare" or "scarce". The seed then draws
    the layout, the fleet and, unless `n_orders` gives it, the size. Seeds from 1,000,000 on are the suite's.
    `traits` may hold "hamlet", "river" and "vehicles".
    """
    known = [*RECIPES, *KINDS]
    if name not in known:
        raise InputError(f"The synthetic cities are {', '.join(known)}, not {name!r}{suggestion(name, known)}.")
    traits = [traits] if isinstance(traits, str) else traits
    for trait in set(traits) - set(TRAITS):
        raise InputError(f"A city's traits are {', '.join(TRAITS)}, not {trait!r}{suggestion(str(trait), TRAITS)}.")
    if name in KINDS:
        seed = 0 if seed is None else seed
    elif n_orders is not None:
        raise InputError(f"{name} has a fixed size; n_orders is for the kinds {', '.join(KINDS)}.")
    # RandomState, because NumPy keeps its streams the same in every version.
    first = RECIPES[name].seed if seed is None else whole_number("seed", seed, 0, 2**32 - 1)
    random = np.random.RandomState([first, KINDS.index(name)] if name in KINDS else first)
    size = None if n_orders is None else whole_number("n_orders", n_orders, 20, 50_000)
    recipe = draw_recipe(name, random, size) if name in KINDS else RECIPES[name]
    restaurant_xy = _restaurants(recipe, random)
    popularity = random.gamma(0.55, size=recipe.n_restaurants)
    extra = random.choice(recipe.n_restaurants, recipe.n_orders - recipe.n_restaurants, p=popularity / popularity.sum())
    restaurant = random.permutation(np.concatenate([np.arange(recipe.n_restaurants), extra]))
    rate = _order_rate(recipe)
    placement_time = np.sort(random.choice(len(rate), recipe.n_orders, p=rate))
    preparation = np.clip(random.lognormal(np.log(15), 0.5, recipe.n_orders), 1, LONGEST_PREPARATION).round()
    on_time, off_time = _blocks(recipe, rate, random)
    near = restaurant_xy[random.choice(restaurant, recipe.n_couriers)]  # couriers start where the orders are
    city = Instance(
        name="-".join(str(part) for part in (name, seed, size) if part is not None),
        restaurant_xy=restaurant_xy,
        order_restaurant=restaurant,
        order_xy=_doors(recipe, restaurant_xy[restaurant], random),
        placement_time=placement_time.astype(float),
        ready_time=placement_time + preparation,
        courier_xy=(near + random.normal(0, recipe.start_metres, near.shape)).round(),
        on_time=on_time.astype(float),
        off_time=off_time.astype(float),
        speed=recipe.speed,
    )
    for trait in [one for one in TRAITS if one in traits]:
        city = dataclasses.replace(TRAITS[trait](city, stream(first, trait)), name=f"{city.name}+{trait}")
    return city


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
    lengths = np.sort(random.choice(BLOCK_MINUTES, recipe.n_couriers, p=recipe.block_shares))[::-1]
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
