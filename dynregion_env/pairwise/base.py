"""What the single and the vector pairwise env have in common."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action
from dynregion_env._checks import InputError, is_sequence
from dynregion_env.env.base import SimulatedEnv
from dynregion_env.env.case import Case
from dynregion_env.env.specs import case_from
from dynregion_env.env.vector import forecast
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.observation.questions import FEATURE_NAMES
from dynregion_env.pairwise.simulation import PairwiseSimulation
from dynregion_env.simulator.options import Options

Cities: TypeAlias = InstanceLike | Case | Sequence[InstanceLike | Case]


class PairwiseBase(SimulatedEnv):
    feature_names = FEATURE_NAMES  # an env with a lookahead has more
    forecast = forecast
    _simulation: PairwiseSimulation


def cases_from(instance: Cities, options: Options) -> list[Case]:
    if "max_orders" in options:
        raise InputError("The pairwise env shows no table of orders, so leave out max_orders.")
    if not is_sequence(instance):
        return [case_from(instance, options)]  # type: ignore[arg-type]
    if not instance:
        raise InputError("instance must be a city, or a list of at least one.")
    return [case_from(city, options) for city in instance]


def checked_answers(answers: ArrayLike, shape: tuple[int, ...]) -> Action:
    try:
        given = np.asarray(answers)
    except ValueError:  # such as the pair that a model's predict returns
        raise InputError(f"The answers must be one array, of the shape {shape}.") from None
    if given.shape != shape:
        raise InputError(
            f"The answers must have the shape {shape}, with one for each question, but their "
            f"shape is {given.shape}."
        )
    if given.dtype.kind in "biuf" and (given.astype(np.bool_) == given).all():
        return given.astype(np.int8)
    wrong = next((own for own in given.ravel().tolist() if own not in (0, 1)), given.dtype)
    raise InputError(f"An answer must be 0 for no or 1 for yes, not {wrong!r}.")
