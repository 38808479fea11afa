"""How near the simulated click-to-door times come to a log's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.instance.instance import Instance

MOST_MEAN_ERROR, MOST_P90_ERROR, MOST_LOST_SHARE = 1.5, 3.0, 0.05


class Fit(NamedTuple):
    observed_mean: float
    simulated_mean: float
    observed_p90: float
    simulated_p90: float
    observed: Floats  # each order's minutes
    simulated: Floats
    lost_share: float

    def failure(self) -> str | None:
        """In plain words, if the simulation is not the city."""
        if not len(self.observed):
            return "the simulation was never compared with real delivery times, which --calibrate reads"
        if self.lost_share > MOST_LOST_SHARE:
            return f"the simulated couriers leave {self.lost_share:.0%} of the orders undelivered"
        errors = abs(self.observed_mean - self.simulated_mean), abs(self.observed_p90 - self.simulated_p90)
        is_near = errors[0] <= MOST_MEAN_ERROR and errors[1] <= MOST_P90_ERROR
        return None if is_near else f"the simulation does not match the log ({self})"

    def __str__(self) -> str:
        return (
            f"a delivery takes {self.simulated_mean:.1f} minutes on average in the simulation and "
            f"{self.observed_mean:.1f} in the log, and nine in ten take at most {self.simulated_p90:.1f} and "
            f"{self.observed_p90:.1f}"
        )


def fit_on(days: Sequence[Instance]) -> Fit:
    """Each day's own orders, in one region under the early dispatcher."""
    logged = [day.delivered_time - day.placement_time for day in days if day.delivered_time is not None]
    observed, simulated = (np.concatenate([[], *parts]) for parts in (logged, map(_simulated, days)))
    lost_share = float(np.isnan(simulated).mean())
    observed, simulated = (one[np.isfinite(one)] for one in (observed, simulated))
    means = [float(one.mean()) if len(one) else np.nan for one in (observed, simulated)]
    tails = [float(np.quantile(one, 0.9)) if len(one) else np.nan for one in (observed, simulated)]
    return Fit(means[0], means[1], tails[0], tails[1], observed, simulated, lost_share)


def _simulated(day: Instance) -> Floats:
    env, over = DynRegionsEnv(day, n_regions=1, day="recorded", dispatch="early"), False
    env.reset(seed=0)
    while not over:
        over = env.step([0])[2]
    return np.asarray(env.orders()["ctd"], np.float64)
