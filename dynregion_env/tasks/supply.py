"""How the suite's second edition draws a generated task from a seed, and the endless supply of
others like them.
"""

from collections.abc import Iterator

import numpy as np

from dynregion_env._checks import number, one_of, whole_number
from dynregion_env._gym_types import Info
from dynregion_env.env.case import Case
from dynregion_env.env.playing import play_day
from dynregion_env.env.seeds import TUNING
from dynregion_env.env.vector import DynRegionsVectorEnv
from dynregion_env.instance.blueprints import KINDS
from dynregion_env.instance.lookup import load_instance
from dynregion_env.simulator.options import CaseArguments, Options
from dynregion_env.simulator.scenario import Scenario
from dynregion_env.tasks.rosters import with_tight_roster
from dynregion_env.tasks.standard import TRACKS

# Of each split's cities.
FIRST_SEEDS = {"test": 2_000_000, "validation": 2_100_000, "train": 2_200_000}
SUPPLY_SEEDS = 3_000_000, 2**32  # above every split's
MIN_ORDERS = 300
MAX_ORDERS = 2000
MIN_REGIONS = 3
MAX_REGIONS = 12
HAMLET_SHARE = 0.4

# A city is kept if one region serves it so well on a few tuning days. Beyond that, no policy can do
# much but queue.
SCREEN_DAYS = 4
MOST_LOST_SHARE = 0.015
MOST_RTP = 10.0

# A training case draws its epsilon and theta from these. Remote places need a longer reach.
EPSILONS = [10, 15, 15, 20, 25, 35]
WIDE_EPSILONS = [15, 25, 35, 50, 60, 70]
THETAS = [0, 0, 0, 10, 20]

TIGHT_EPSILONS = [20, 25, 40, 50]
TIGHT_MOST_LOST_SHARE = 0.04
TIGHT_DRAWS = 8


def drawn_arguments(seed: int, track: str) -> CaseArguments:
    """The env's, but for epsilon and theta."""
    random = np.random.RandomState([seed, 2])
    n_orders = round(MIN_ORDERS * (MAX_ORDERS / MIN_ORDERS) ** random.uniform())
    n_regions = round(n_orders**0.5 / 4.5 * random.uniform(0.7, 1.35))
    n_regions = int(np.clip(n_regions, MIN_REGIONS, MAX_REGIONS))

    kind = KINDS[seed // len(TRACKS) % len(KINDS)]
    name = f"{kind}-{seed}-{n_orders}"
    if random.uniform() < HAMLET_SHARE:
        name += "+hamlet"
    if track == "streets":
        name += "+river+vehicles"
    return {"instance": name, "n_regions": n_regions, **track_arguments(track, random)}


def track_arguments(track: str, random: np.random.RandomState) -> Options:
    if track == "shocks":
        scenario = Scenario(
            surges=int(random.randint(1, 4)),
            surge_strength=1.0,
            no_show_share=float(random.choice([0.05, 0.1])),
            decline_rate=0.05,
            decline_outside=float(random.choice([0.05, 0.15])),
            demand_spread=0.1,
        )
        return {"scenario": str(scenario)}
    if track == "streets":
        scenario = Scenario(ready_error=float(random.choice([4, 6, 8])))
        return {
            "scenario": str(scenario),
            "dispatch": "early",
            "max_bundle": int(random.randint(2, 4)),
        }
    return {}


def is_servable(arguments: CaseArguments) -> bool:
    whole = arguments | {"n_regions": 1}
    metrics = _metrics_with_all_supports(Case(**whole), SCREEN_DAYS)
    lost_share = 1 - metrics["delivered_share"].mean()
    return bool(lost_share <= MOST_LOST_SHARE and metrics["rtp_mean"].mean() <= MOST_RTP)


def _metrics_with_all_supports(case: Case, n_days: int) -> Info:
    envs = DynRegionsVectorEnv(n_days, num_threads=1, instance=case)
    all_supports = np.ones((n_days, case.n_bits), np.int8)
    return play_day(envs, lambda observations: all_supports, TUNING)


def _tight_case(arguments: CaseArguments, random: np.random.Generator) -> Case:
    """A roster is drawn again if no help could save it, since such a day teaches nothing."""
    for _ in range(TIGHT_DRAWS):
        city = with_tight_roster(load_instance(arguments["instance"]), random)
        epsilon = int(random.choice(TIGHT_EPSILONS))
        case = Case(**arguments | {"instance": city, "epsilon": epsilon})
        (delivered_share,) = _metrics_with_all_supports(case, n_days=1)["delivered_share"]
        if 1 - delivered_share <= TIGHT_MOST_LOST_SHARE:
            break
    return case


def split_arguments(split: str, track: str) -> Iterator[CaseArguments]:
    """The split's cities in that track, in the order of their seeds."""
    seeds = range(
        FIRST_SEEDS[split] + TRACKS.index(track), FIRST_SEEDS[split] + 100_000, len(TRACKS)
    )
    return filter(is_servable, (drawn_arguments(seed, track) for seed in seeds))


def training_cases(
    n: int, seed: int = 0, track: str | None = None, tight: float = 0.0
) -> list[Case]:
    """Generate cities to train on.

    They are like the second edition's tasks, and in none of its splits.

    Epsilon and theta are drawn, since tuning would be slow.

    Args:
        n: How many.
        seed: The same one gives the same cities.
        track: "paper", "shocks" or "streets". By default they take turns.
        tight: The share of the cities that get another roster: short of couriers, and uneven
            in place and time, as real ones are. The others stay as they are without it.

    Returns:
        Cases, each of which an env takes as its `instance`.
    """
    if track is not None:
        one_of("track", track, TRACKS)
    random = np.random.default_rng(whole_number("seed", seed))
    number("tight", tight, high=1)
    thinning = np.random.default_rng([seed, 1])
    cases: list[Case] = []
    while len(cases) < whole_number("n", n, 1):
        own_track = track or TRACKS[len(cases) % len(TRACKS)]
        arguments = drawn_arguments(int(random.integers(*SUPPLY_SEEDS)), own_track)
        name = str(arguments["instance"])
        is_wide = "hamlet" in name or "suburb" in name
        arguments["epsilon"] = int(random.choice(WIDE_EPSILONS if is_wide else EPSILONS))
        arguments["theta"] = int(random.choice(THETAS))
        arguments["instance"] = load_instance(name)
        if not is_servable(arguments):
            continue

        is_tight = int(tight * (len(cases) + 1)) > int(tight * len(cases))  # evenly spread
        if is_tight:
            cases.append(_tight_case(arguments, thinning))
        else:
            cases.append(Case(**arguments))
    return cases
