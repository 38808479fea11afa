"""Signs that a log's delivered times are not what they seem.

A fit would hide each of them in slow kitchens.
"""

from collections.abc import Sequence

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import counted
from dynregion_env.instance.instance import Instance
from dynregion_env.logs.building.provenance import assumptions_of
from dynregion_env.logs.calibrating.fit import is_preorder

FASTEST_SHARE = 0.02  # the fastest deliveries, but for a few wrong cells
MIN_TIMES = 10  # to say anything about a day
# The minutes that the fastest deliveries take if the clock of the delivered times is ahead.
AN_HOUR_AHEAD = 55
HALF_AN_HOUR_AHEAD = 35
TOO_FAST_MINUTES = 5  # for the median delivery

# A pile is one number of minutes that is so many times as common as the numbers beside it.
PILE_HEIGHT = 4
MIN_PILE = 5
PILE_SHARE_AT_AN_END = 0.01
PILE_SHARE_INSIDE = 0.05

LONG_FACTOR = 3  # times the median
LONG_SHARE = 0.01  # of such times, that is worth a word


def misreadings(days: Sequence[Instance]) -> list[str]:
    """A clause for each sign that the days show, with its likely cause."""
    by_day = [_minutes(day) for day in days if day.delivered_time is not None]
    minutes = np.concatenate([[], *by_day])
    if len(minutes) < MIN_TIMES:
        return []
    signs = (
        _too_late(by_day, minutes, has_ready_times=not assumptions_of(days[0]).draws_preparation),
        _too_early(minutes, n_orders=sum(int((~is_preorder(day)).sum()) for day in days)),
        _piled_up(minutes),
    )
    return [sign for sign in signs if sign is not None]


def long_times(days: Sequence[Instance]) -> str | None:
    """A clause on the deliveries that take far longer than the others, if there are many."""
    minutes = np.concatenate([[], *(_minutes(day) for day in days)])
    if len(minutes) < MIN_TIMES:
        return None
    limit = LONG_FACTOR * np.median(minutes)
    share = np.mean(minutes > limit)
    if share < LONG_SHARE:
        return None
    return (
        f"{share:.0%} of the deliveries take very long, from {limit:.0f} to {minutes.max():.0f} "
        "minutes, as orders placed in advance do, or those in a long queue; --where can leave "
        "preorders out"
    )


def _minutes(day: Instance) -> Floats:
    """From the order to the door, where the log has that."""
    if day.delivered_time is None:
        return np.zeros(0)
    minutes = day.delivered_time - day.placement_time
    return minutes[np.isfinite(minutes)]


def _too_late(by_day: Sequence[Floats], minutes: Floats, *, has_ready_times: bool) -> str | None:
    cause = "so the delivered times are probably in another time zone than the placements"
    fastest = np.quantile(minutes, FASTEST_SHARE)
    if fastest >= (AN_HOUR_AHEAD if has_ready_times else HALF_AN_HOUR_AHEAD):
        return f"hardly any delivery takes under {fastest:.0f} minutes, {cause}"

    # One column may have followed a change of the clocks, and the other not.
    n_late = sum(
        len(own) >= MIN_TIMES and np.quantile(own, FASTEST_SHARE) >= AN_HOUR_AHEAD for own in by_day
    )
    if n_late:
        return (
            f"on {counted(n_late, 'day')}, hardly any delivery takes under {AN_HOUR_AHEAD} "
            f"minutes, {cause}"
        )
    return None


def _too_early(minutes: Floats, n_orders: int) -> str | None:
    if len(minutes) < n_orders / 2:
        return (
            f"{1 - len(minutes) / n_orders:.0%} of the delivered times are missing, before the "
            "order or hours after it, so they may be in another time zone or unit than the "
            "placements (for durations, see --duration-unit)"
        )
    if np.median(minutes) < TOO_FAST_MINUTES:
        return (
            f"the typical delivery takes {np.median(minutes):.1f} minutes, so the times are "
            "probably in another unit (for durations, see --duration-unit)"
        )
    return None


def _piled_up(minutes: Floats) -> str | None:
    values, counts = np.unique(minutes.round(), return_counts=True)
    padded = np.pad(counts, 1)
    beside = np.maximum(padded[:-2], padded[2:])
    min_share = np.full(len(values), PILE_SHARE_INSIDE)
    min_share[[0, -1]] = PILE_SHARE_AT_AN_END

    is_pile = (
        (counts >= MIN_PILE)
        & (counts > PILE_HEIGHT * beside)
        & (counts >= min_share * len(minutes))
    )
    if not is_pile.any():
        return None
    pile = np.where(is_pile, counts, 0).argmax()
    return (
        f"{counts[pile] / len(minutes):.0%} of the deliveries take exactly {values[pile]:g} "
        "minutes, so the times were probably cut off there, or filled in"
    )
