"""Finding and opening the statistics of the VecNormalize that a model was trained under."""

import os
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_agents.sb3.files import shapes
from dynregion_env import InputError
from dynregion_env.toolkit import ENTITY_COLUMNS

# As CheckpointCallback names them, beside the model PREFIX_STEPS_steps.zip.
_OF_A_CHECKPOINT = re.compile(r"(?P<prefix>.*)_vecnormalize_(?P<steps>\d+)_steps\.pkl")


def statistics_file(file: Path, model: Any, given: str | os.PathLike[str] | bool) -> Path | None:
    """The one that is given; or for True, the one beside the model if it was trained under
    VecNormalize.
    """
    if given is not True:
        return Path(given).expanduser() if given else None
    found = sorted(
        path for path in file.parent.glob("*.pkl") if Path(path.name.lower()).match("*vec*norm*")
    )
    was_normalised = _was_normalised(model)
    if was_normalised is False or (was_normalised is None and not found):
        return None
    own = _own_among(found, file, model, is_needed=bool(was_normalised))
    if own is not None:
        return own
    advice = "give vecnormalize=FILE, or vecnormalize=False if the observations were not normalised"
    if found:
        names = ", ".join(path.name for path in found)
        raise InputError(f"{file} does not tell whether its statistics are in {names}; {advice}.")
    raise InputError(
        f"{file} was trained under VecNormalize, and no vecnormalize.pkl is beside it; {advice}."
    )


def _own_among(found: list[Path], file: Path, model: Any, *, is_needed: bool) -> Path | None:
    """None unless exactly one is the model's."""
    candidates = []
    for path in found:
        checkpoint = _OF_A_CHECKPOINT.fullmatch(path.name)
        if checkpoint and file.name == f"{checkpoint['prefix']}_{checkpoint['steps']}_steps.zip":
            return path
        if not checkpoint or int(checkpoint["steps"]) == model.num_timesteps:
            candidates.append(path)

    if len(candidates) != 1 or not is_needed:
        candidates = [path for path in candidates if _stopped_with(path, model)]
    return candidates[0] if len(candidates) == 1 else None


def _was_normalised(model: Any) -> bool | None:
    """Whether its observations may have been; None if the file holds no sign either way."""
    space = model.observation_space
    last = model._last_obs
    if not model.num_timesteps:
        return None
    if model._last_original_obs is None:
        return False
    # The others keep an original observation in any case.
    is_wrapped = not hasattr(model, "replay_buffer")
    if last is None:
        return is_wrapped or None
    if isinstance(space, spaces.Dict):
        names = {
            key: columns.index("region") for key, columns in ENTITY_COLUMNS.items() if key in last
        }
        is_whole = not any((last[key][..., column] % 1).any() for key, column in names.items())
        return (
            is_wrapped
            or not is_whole
            or not space.contains({key: rows[0] for key, rows in last.items()})
        )
    # Of many features that are never negative, a normaliser makes some so.
    if not all(row in space for row in last):
        return True
    return is_wrapped and bool(np.mean(space.low == 0) < 0.4)


def _stopped_with(statistics: Path, model: Any) -> bool:
    """Whether both were saved at the same observation."""
    ours = model._last_original_obs
    theirs = vars(_unpickled(statistics)).get("old_obs")
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return all(np.array_equal(rows, theirs.get(key, ())) for key, rows in ours.items())
    return isinstance(ours, np.ndarray) and theirs is not None and np.array_equal(ours, theirs)


def _unpickled(file: Path) -> Any:
    try:
        return pickle.loads(file.read_bytes())
    except (OSError, pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"{file} cannot be read as VecNormalize's statistics ({error}).") from None


def load_normaliser(file: Path, space: Any) -> Any:
    """None if it normalises only the rewards."""
    normaliser = _unpickled(file)
    if not hasattr(type(normaliser), "normalize_obs") or shapes(
        normaliser.observation_space
    ) != shapes(space):
        raise InputError(f"{file} does not hold VecNormalize's statistics for this model.")
    return normaliser if normaliser.norm_obs else None
