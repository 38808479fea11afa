"""The pairwise env's spaces."""

import numpy as np
from gymnasium import spaces

from dynregion_env._gym_types import Space
from dynregion_env.env.case import Marked
from dynregion_env.observation.questions import BOUND, OBSERVATIONS


def question_space(observation: str) -> spaces.Box:
    features = OBSERVATIONS[observation].values()
    high = np.array([BOUND if feature.scale else 1 for feature in features], np.float32)
    is_signed = [feature.signed for feature in features]
    box = spaces.Box(np.where(is_signed, -high, 0), high, dtype=np.float32)
    return _marked(box, observation)


def answer_space(observation: str) -> Space:
    return _marked(spaces.Discrete(2), observation)


def _marked(space: Marked, observation: str) -> Marked:
    """A saved model keeps its spaces, and so knows that it is of the pairwise env, and of which."""
    vars(space)["pairwise"] = observation
    return space
