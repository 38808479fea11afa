"""How long a day is."""

import math
from typing import NamedTuple

from dynregion_env._checks import InputError
from dynregion_env.instance.blueprints import LAST_PLACEMENT, LONGEST_PREPARATION
from dynregion_env.instance.instance import MAX_MINUTES, PREORDER_MINUTES, Instance
from dynregion_env.instance.published import has_mdrplib_orders

PAPER_HORIZON = 900.0
MAX_HORIZON = 2 * MAX_MINUTES
MAX_EPOCHS = 100_000


class DayLength(NamedTuple):
    horizon: float  # T, in minutes
    n_epochs: int


def day_length(instance: Instance, given: float | None, epoch_minutes: float) -> DayLength:
    """Without a given horizon, it is one that all days of the instance fit in."""
    horizon = given or max(_needed_minutes(day) for day in instance.days or [instance])
    epochs = horizon / epoch_minutes
    if epochs > MAX_EPOCHS:
        raise InputError(
            f"A day has at most {MAX_EPOCHS:,} epochs, but {horizon:g} minutes at "
            f"epoch_minutes={epoch_minutes:g} make {epochs:,.0f}."
        )
    n_epochs = max(1, math.ceil(epochs - 1e-9))
    if given is None and horizon > PAPER_HORIZON:
        horizon = n_epochs * epoch_minutes
    return DayLength(float(horizon), n_epochs)


def _needed_minutes(instance: Instance) -> float:
    """A preorder that would leave too little time counts from when it is ready.

    The horizons of mdrplib's and the generated cities are published, and stay.
    """
    last_placement = float(instance.placement_time.max(initial=0))
    horizon = max(PAPER_HORIZON, last_placement + instance.max_ctd)

    preparation = instance.ready_time - instance.placement_time
    is_early = instance.placement_time <= LAST_PLACEMENT
    may_be_generated = is_early & (preparation <= LONGEST_PREPARATION)
    is_preorder = (preparation > PREORDER_MINUTES) & ~may_be_generated
    last_ready = float(instance.ready_time[is_preorder].max(initial=0))

    if last_ready + instance.max_ctd / 2 <= horizon or has_mdrplib_orders(instance):
        return horizon
    return last_ready + instance.max_ctd
