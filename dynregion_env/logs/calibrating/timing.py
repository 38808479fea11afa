"""The parameters that a calibration fits, and the steps by which simulations tune them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy.special import gammaincinv

from dynregion_env._arrays import Floats
from dynregion_env.logs.calibrating.fit import Fit

MIN_ROUNDS = 8  # of simulating, and stepping towards the log
MAX_ROUNDS = 20
NEAR_ENOUGH_MINUTES = 0.3  # in the mean; the 90th percentile may be twice as far off
MAX_DAYS = 14  # in each round
MAX_ORDERS = 20_000

Item = TypeVar("Item")


class Timing(NamedTuple):
    speed: float
    pickup_service: float
    dropoff_service: float
    # This mean and its standard deviation are for the orders without a ready time.
    preparation: float
    spread: float

    def with_service(self, minutes: float) -> Self:
        service = round(float(np.clip(minutes, 0, 30)), 1)
        return self._replace(pickup_service=service, dropoff_service=service)

    def with_nearer_service(self, fit: Fit, stride: float) -> Self:
        """One step towards the log's mean.

        It is a short one, since longer service also makes couriers scarcer.
        """
        return self.with_service(self.pickup_service + 0.6 * stride * _mean_gap(fit))

    def with_nearer_preparation(self, fit: Fit, stride: float) -> Self:
        """One step towards the log's mean and its 90th percentile."""
        gap = _mean_gap(fit)
        tail_gap = np.nan_to_num(fit.observed_p90 - fit.simulated_p90 - gap)
        mean = float(np.clip(self.preparation + stride * gap, 1, 120))
        spread = float(np.clip(self.spread + 0.8 * stride * tail_gap, 0.1, 1.5 * mean))
        return self._replace(preparation=mean, spread=spread)

    def preparation_minutes(self, quantiles: Floats) -> Floats:
        """By a gamma law, for numbers from 0 to 1."""
        shape = (self.preparation / max(self.spread, 0.1)) ** 2
        minutes: Floats = gammaincinv(shape, quantiles) * self.preparation / shape
        return minutes.round(1)


def tuned(
    timing: Timing,
    simulate: Callable[[Timing], Fit],
    *,
    tunes_preparation: bool,
    min_rounds: int = MIN_ROUNDS,
) -> Timing:
    """With the preparation, or else the service, under which the simulation comes nearest to the
    log.
    """
    errors: dict[Timing, float] = {}
    stride = 1.0
    last_gap = 0.0
    for n_rounds in range(MAX_ROUNDS):
        # It is stuck at a limit, or goes in circles.
        if timing in errors and n_rounds >= min_rounds:
            break
        fit = simulate(timing)
        gap = _mean_gap(fit)
        errors[timing] = abs(gap)
        if tunes_preparation:
            errors[timing] = max(
                abs(gap), abs(np.nan_to_num(fit.observed_p90 - fit.simulated_p90)) / 2
            )
        if errors[timing] <= NEAR_ENOUGH_MINUTES and n_rounds >= min_rounds:
            return timing

        # Where orders queue, a minute more of anything adds many, and a full step overshoots.
        if gap * last_gap < 0 and abs(gap) > NEAR_ENOUGH_MINUTES:
            stride *= abs(last_gap) / (abs(last_gap) + abs(gap))
        last_gap = gap
        if tunes_preparation:
            timing = timing.with_nearer_preparation(fit, stride)
        else:
            timing = timing.with_nearer_service(fit, stride)
    return min(errors, key=lambda tried: errors[tried])


def days_to_tune_on(earlier: Sequence[Item], orders_a_day: int) -> Sequence[Item]:
    """The latest of the earlier days, since a city drifts."""
    n_days = min(MAX_DAYS, max(1, MAX_ORDERS // orders_a_day))
    return earlier[-n_days:]


def _mean_gap(fit: Fit) -> float:
    return float(np.nan_to_num(fit.observed_mean - fit.simulated_mean))
