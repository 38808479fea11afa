"""What the single and the vector pairwise env have in common."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynregion_env._arrays import Action
from dynregion_env._checks import InputError
from dynregion_env._pickles import Pickled
from dynregion_env.env.base import Pictured, with_picklable_spec
from dynregion_env.pairwise.features import FEATURE_NAMES
from dynregion_env.pairwise.interviews import Interviews


class PairwiseBase(Pictured):
    feature_names = FEATURE_NAMES
    _interviews: Interviews

    def _frame(self, row: int) -> NDArray[np.uint8]:
        renderer = self._renderer_for(self._interviews.case_in_play(row))
        return renderer.frame(self._interviews.state_in_play(row))

    def _state(self) -> Pickled:
        return with_picklable_spec(super()._state(), self._interviews.cases[0])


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
