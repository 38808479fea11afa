"""Synthetic cities: clustered restaurants of uneven popularity, meal peaks, and blocks that follow
demand.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dynregion_env._arrays import Floats, Ints
from dynregion_env._checks import InputError, suggestion, whole_number
from dynregion_env.instance.blueprints import (
    BLOCK_MINUTES,
    BLUEPRINTS,
    DEFAULT_CITY,
    KINDS,
    LONGEST_PREPARATION,
    Blueprint,
    draw_blueprint,
)
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.traits import TRAITS, stream

_PLANNING_STEP = 15  # blocks start at multiples of this
_LAST_OFF_TIME = 840


def synthetic_city(
    name: str = DEFAULT_CITY,
    seed: int | None = None,
    *,
    n_orders: int | None = None,
    traits: Sequence[str] = (),
) -> Instance:
    """Generate a city, with clustered restaurants, meal peaks, and shifts that follow the demand.

    Args:
        name: "synthetic-small" or "synthetic-large"; or a kind of city: "core", "centres",
            "corridor", "suburb", "spare" or "scarce".
        seed: For a built-in city, it gives another one like it. For a kind, it draws the layout,
            the fleet and the size. Seeds from 1,000,000 on are the suite's.
        n_orders: The size, for a kind.
        traits: Any of "hamlet", "river" and "vehicles".

    Returns:
        The city. The same arguments always give the same one.

    Example:
        >>> synthetic_city("corridor", 7, n_orders=400, traits=["river"]).name
        'corridor-7-400+river'
    """
    known = [*BLUEPRINTS, *KINDS]
    if name not in known:
        raise InputError(
            f"The synthetic cities are {', '.join(known)}, not {name!r}{suggestion(name, known)}."
        )
    if isinstance(traits, str):
        traits = [traits]
    for trait in set(traits) - set(TRAITS):
        raise InputError(
            f"A city's traits are {', '.join(TRAITS)}, not "
            f"{trait!r}{suggestion(str(trait), TRAITS)}."
        )
    if seed is not None:
        seed = whole_number("seed", seed, 0, 2**32 - 1)

    # RandomState, because NumPy keeps its streams the same in every version.
    if name in KINDS:
        seed = first_seed = seed or 0
        if n_orders is not None:
            n_orders = whole_number("n_orders", n_orders, 20, 50_000)
        random = np.random.RandomState([seed, KINDS.index(name)])
        blueprint = draw_blueprint(name, random, n_orders)
    else:
        if n_orders is not None:
            raise InputError(
                f"{name} has a fixed size; n_orders is for the kinds {', '.join(KINDS)}."
            )
        blueprint = BLUEPRINTS[name]
        first_seed = blueprint.seed if seed is None else seed
        random = np.random.RandomState(first_seed)

    full_name = "-".join(str(part) for part in (name, seed, n_orders) if part is not None)
    city = _built(blueprint, full_name, random)
    for trait, add_trait in TRAITS.items():
        if trait in traits:
            city = dataclasses.replace(
                add_trait(city, stream(first_seed, trait)), name=f"{city.name}+{trait}"
            )
    return city


def _built(blueprint: Blueprint, name: str, random: np.random.RandomState) -> Instance:
    restaurant_xy = _restaurants(blueprint, random)
    popularity = random.gamma(0.55, size=blueprint.n_restaurants)
    extra = random.choice(
        blueprint.n_restaurants,
        blueprint.n_orders - blueprint.n_restaurants,
        p=popularity / popularity.sum(),
    )
    restaurant = random.permutation(np.concatenate([np.arange(blueprint.n_restaurants), extra]))
    rate = _order_rate(blueprint)
    placement_time = np.sort(random.choice(len(rate), blueprint.n_orders, p=rate))
    preparation = np.clip(
        random.lognormal(np.log(15), 0.5, blueprint.n_orders), 1, LONGEST_PREPARATION
    ).round()
    on_time, off_time = _blocks(blueprint, rate, random)
    # Couriers start where the orders are.
    near = restaurant_xy[random.choice(restaurant, blueprint.n_couriers)]
    return Instance(
        name=name,
        restaurant_xy=restaurant_xy,
        order_restaurant=restaurant,
        order_xy=_doors(blueprint, restaurant_xy[restaurant], random),
        placement_time=placement_time.astype(float),
        ready_time=placement_time + preparation,
        courier_xy=(near + random.normal(0, blueprint.start_metres, near.shape)).round(),
        on_time=on_time.astype(float),
        off_time=off_time.astype(float),
        speed=blueprint.speed,
    )


def _restaurants(blueprint: Blueprint, random: np.random.RandomState) -> Floats:
    """Streets of about four restaurants, scattered around the districts' middles."""
    districts = np.array(blueprint.districts)
    n_streets = blueprint.n_restaurants // 4
    district = districts[
        np.searchsorted(districts[:, 3].cumsum(), (np.arange(n_streets) + 0.5) / n_streets)
    ]
    streets = 1000 * (district[:, :2] + district[:, 2:3] * random.normal(size=(n_streets, 2)))
    street = streets[random.randint(n_streets, size=blueprint.n_restaurants)]
    places: Floats = (street + random.normal(0, 200, street.shape)).round()
    return places


def _order_rate(blueprint: Blueprint) -> Floats:
    """The share of the day's orders that is placed in each minute."""
    minutes = np.arange(blueprint.last_placement + 1)
    middle, spread, share = np.array(blueprint.peaks).T[:, :, None]
    rate: Floats = (share / spread * np.exp(-0.5 * ((minutes - middle) / spread) ** 2)).sum(axis=0)
    return rate / float(rate.sum())


def _doors(blueprint: Blueprint, pickups: Floats, random: np.random.RandomState) -> Floats:
    mean, deviation = blueprint.trip_metres
    length = random.gamma((mean / deviation) ** 2, deviation**2 / mean, len(pickups))
    # Diners live in town: a trip leans toward some other restaurant.
    toward = pickups[random.permutation(len(pickups))] - pickups
    heading = random.normal(size=pickups.shape) + toward / (np.hypot(*toward.T)[:, None] + 1000)
    doors: Floats = (pickups + heading * (length / np.hypot(*heading.T))[:, None]).round()
    return doors


def _blocks(blueprint: Blueprint, rate: Floats, random: np.random.RandomState) -> tuple[Ints, Ints]:
    """Longest first, each block goes where couriers are scarcest for the expected work."""
    drawn = random.choice(BLOCK_MINUTES, blueprint.n_couriers, p=blueprint.block_shares)
    lengths = np.sort(drawn)[::-1]
    # An order takes a courier some time later.
    work = np.convolve(rate, np.r_[np.zeros(10), np.ones(40)])
    # A quiet hour needs more slack.
    work = np.pad(work, (0, _LAST_OFF_TIME))[:_LAST_OFF_TIME] ** 0.85
    shortage = (work * lengths.sum() / work.sum()).round(6)
    starts = []
    for length in lengths:
        options = sliding_window_view(shortage, length)[::_PLANNING_STEP]
        covered = options.sum(axis=1).round(6)
        start = _PLANNING_STEP * int(covered.argmax())
        shortage[start : start + length] -= 1
        starts.append(start)
    on_time = np.array(starts)
    by_start = np.argsort(starts, kind="stable")
    return on_time[by_start], (on_time + lengths)[by_start]
