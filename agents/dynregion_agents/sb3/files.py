"""What Stable-Baselines3 and sb3-contrib save: a model, and VecNormalize's statistics.

Both are pickles.
"""

import importlib
import os
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_env import InputError
from dynregion_env.toolkit import ENTITY_COLUMNS

# By a part of the name of the policy's module, an algorithm that can load it. PPO loads A2C's too,
# and TD3 DDPG's.
_LOADERS = {
    "maskable": "sb3_contrib.MaskablePPO",
    "recurrent": "sb3_contrib.RecurrentPPO",
    "tqc": "sb3_contrib.TQC",
    "crossq": "sb3_contrib.CrossQ",
    "qrdqn": "sb3_contrib.QRDQN",
    "ars": "sb3_contrib.ARS",
    "sac": "stable_baselines3.SAC",
    "td3": "stable_baselines3.TD3",
    "dqn": "stable_baselines3.DQN",
}


def family(policy_class: type) -> list[str]:
    """The parts of the names of the libraries' modules from which a policy class descends."""
    parts = []
    for ancestor in policy_class.__mro__:
        package, *modules = ancestor.__module__.split(".")
        if package in ("stable_baselines3", "sb3_contrib"):
            parts += modules
    return parts


def load_model(file: Path) -> Any:
    if not file.is_file():
        raise InputError(f"There is no model at {file}.")
    try:
        from stable_baselines3.common.save_util import json_to_data

        with zipfile.ZipFile(file) as archive:
            policy_class = json_to_data(archive.read("data").decode())["policy_class"]
        loaders = [_LOADERS[part] for part in family(policy_class) if part in _LOADERS]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise InputError(
            f"{file} is no Stable-Baselines3 model; for this trainer's weights, use ppo:path=."
        ) from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"{file} needs the module {error.name}; install it, or put it in the working folder."
        ) from None
    package, name = (loaders[0] if loaders else "stable_baselines3.PPO").split(".")
    algorithm = getattr(importlib.import_module(package), name)
    model = algorithm.load(file, device="cpu", custom_objects={"buffer_size": 1, "seed": None})
    require_finite(model.policy, str(file))
    return model


def require_finite(policy: Any, name: str) -> None:
    if not all(tensor.isfinite().all() for tensor in policy.parameters()):
        raise InputError(f"{name} holds weights that are not finite; its training has diverged.")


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
    if len(found) == 1 and was_normalised:
        return found[0]
    own = [path for path in found if _stopped_with(path, model)]
    if len(own) == 1:
        return own[0]
    advice = "give vecnormalize=FILE, or vecnormalize=False if the observations were not normalised"
    if found:
        raise InputError(f"{file} does not tell whether {found[0]} holds its statistics; {advice}.")
    raise InputError(
        f"{file} was trained under VecNormalize, and no vecnormalize.pkl is beside it; {advice}."
    )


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


def shapes(space: Any) -> Any:
    return (
        {key: part.shape for key, part in space.items()}
        if isinstance(space, spaces.Dict)
        else space.shape
    )


def bounds(space: object) -> object:
    """In no order, since the libraries lay out the bounds of stacked frames differently."""
    if isinstance(space, spaces.Dict):
        return {key: bounds(part) for key, part in space.items()}
    if isinstance(space, spaces.Box):
        return space.shape, *(
            np.sort(ends, axis=None).round(4).tolist() for ends in (space.low, space.high)
        )
    return space
