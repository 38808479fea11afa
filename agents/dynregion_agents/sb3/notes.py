"""What a model's spaces say of its training. A saved model keeps them, with any notes on them."""

import logging
import math
from pathlib import Path

from gymnasium import spaces

from dynregion_env import BoxActions, FlatInfo, InputError, PairwiseEnv
from dynregion_env.toolkit import EnvLike

PAIRWISE = "pairwise"  # under this key, the pairwise env's spaces hold its `observation`
WRAPPERS = "wrappers"  # their names, once `Sb3VecEnv` has seen them change something
# A model is played alike with and without these.
_NEEDLESS = (FlatInfo, FlatInfo.Vector, BoxActions, BoxActions.Vector)


def are_pairwise(observations: spaces.Space[object], actions: spaces.Space[object]) -> bool:
    if PAIRWISE in vars(observations) or PAIRWISE in vars(actions):
        return True
    # Release 0.5.0 left no note.
    size = math.prod(observations.shape or ())
    holds_questions = size % len(PairwiseEnv.feature_names) == 0
    return holds_questions and actions == spaces.Discrete(2) and regions_in(observations) is None


def kind_of_question(observations: spaces.Space[object], actions: spaces.Space[object]) -> str:
    """The pairwise env's `observation`."""
    notes = vars(observations) | vars(actions)
    return str(notes.get(PAIRWISE, "question"))


def regions_in(space: object) -> object:
    """What `Case.marked` has noted, or None."""
    return vars(space).get("regions")


def wrapper_names(env: EnvLike) -> list[str]:
    """Of those that may change what a model sees or does, innermost first."""
    from dynregion_agents._inner import doubtful_wrappers

    classes = [type(wrapper) for wrapper in reversed(doubtful_wrappers(env))]
    return [cls.__qualname__.removesuffix(".Vector") for cls in classes if cls not in _NEEDLESS]


def require_noted_wrappers(file: Path, observations: spaces.Space[object], env: EnvLike) -> None:
    """Other names are only remarked on, since a single env often needs a wrapper's twin."""
    then = vars(observations).get(WRAPPERS)
    if not then:
        return
    now = wrapper_names(env)
    difference = (
        f"{file} was trained under the wrappers {', '.join(then)}, and here it has "
        f"{', '.join(now) or 'none'}"
    )
    if len(now) < len(then):
        raise InputError(f"{difference}; pass them all (--wrapper), innermost first.")
    if now != then:
        logging.getLogger("dynregions").warning(
            f"dynregions: {difference}. Its results hold only if they do the same."
        )
