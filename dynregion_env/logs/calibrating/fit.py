"""How near the simulated click-to-door times come to a log's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Floats
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.playing import play_day
from dynregion_env.instance.instance import PREORDER_MINUTES, Instance

# How far a fit may be off: so many minutes, or such a share where that is more. Long times come
# from queues, and those differ even between two runs of the true city.
MAX_MEAN_ERROR = 1.5
MAX_MEAN_SHARE = 0.05
MAX_P90_ERROR = 3.0
MAX_P90_SHARE = 0.1
MAX_LOST_SHARE = 0.05


class Fit(NamedTuple):
    observed: Floats  # each delivered order's minutes, in the log
    simulated: Floats
    lost_share: float  # in the simulation

    @property
    def observed_mean(self) -> float:
        return _mean(self.observed)

    @property
    def simulated_mean(self) -> float:
        return _mean(self.simulated)

    @property
    def observed_p90(self) -> float:
        return _p90(self.observed)

    @property
    def simulated_p90(self) -> float:
        return _p90(self.simulated)

    def failure(self) -> str | None:
        """In plain words, if the simulation is not the city."""
        if not len(self.observed):
            return (
                "the simulation was never compared with real delivery times, which --calibrate "
                "reads"
            )
        if self.lost_share > MAX_LOST_SHARE:
            return f"the simulated couriers leave {self.lost_share:.0%} of the orders undelivered"
        is_near = abs(self.observed_mean - self.simulated_mean) <= max(
            MAX_MEAN_ERROR, MAX_MEAN_SHARE * self.observed_mean
        ) and abs(self.observed_p90 - self.simulated_p90) <= max(
            MAX_P90_ERROR, MAX_P90_SHARE * self.observed_p90
        )
        return None if is_near else f"the simulation does not match the log ({self})"

    def __str__(self) -> str:
        return (
            f"a delivery takes {self.simulated_mean:.1f} minutes on average in the simulation and "
            f"{self.observed_mean:.1f} in the log, and nine in ten take at most "
            f"{self.simulated_p90:.1f} and {self.observed_p90:.1f}"
        )


def fit_on(days: Sequence[Instance]) -> Fit:
    """Each day's own orders, in one region under the early dispatcher.

    An order without a time in the log, such as a preorder, is played but counts on neither side.
    """
    observed = np.concatenate([_observed(day) for day in days])
    simulated = np.concatenate([_simulated(day) for day in days])
    is_lost = np.isnan(simulated)
    is_logged = np.isfinite(observed)
    is_compared = is_logged if is_logged.any() else ~is_logged
    return Fit(observed[is_logged], simulated[is_compared & ~is_lost], float(is_lost.mean()))


def is_preorder(day: Instance) -> Flags:
    """In a calibrated day. A drawn preparation may be as long, but has a delivered time."""
    is_long: Flags = day.ready_time - day.placement_time > PREORDER_MINUTES
    return is_long & np.isnan(_observed(day))


def _observed(day: Instance) -> Floats:
    if day.delivered_time is None:
        return np.full(day.n_orders, np.nan)
    return day.delivered_time - day.placement_time


def _simulated(day: Instance) -> Floats:
    """In the order of the day's own rows."""
    env = DynRegionsEnv(day, n_regions=1, day="recorded", dispatch="early")
    play_day(env, lambda observation: [0], seed=0)
    minutes = env.orders().set_index("source_order")["ctd"]
    return minutes.reindex(list(day.order_ids)).to_numpy(np.float64)


def _mean(minutes: Floats) -> float:
    return float(minutes.mean()) if len(minutes) else np.nan


def _p90(minutes: Floats) -> float:
    return float(np.quantile(minutes, 0.9)) if len(minutes) else np.nan
