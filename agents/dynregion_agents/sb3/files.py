"""A model as Stable-Baselines3 and sb3-contrib save it: an archive that holds pickles."""

import base64
import importlib
import json
import os
import re
import sysconfig
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_env import InputError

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
_SCHEDULES = (
    "learning_rate",
    "lr_schedule",
    "clip_range",
    "clip_range_vf",
    "exploration_schedule",
    "delta_std",
    "delta_std_schedule",
)
_OF_THE_NETWORK = ("policy_class", "policy_kwargs")


def family(policy_class: type) -> list[str]:
    """The parts of the names of the libraries' modules from which a policy class descends."""
    parts = []
    for ancestor in policy_class.__mro__:
        package, *modules = ancestor.__module__.split(".")
        if package in ("stable_baselines3", "sb3_contrib"):
            parts += modules
    return parts


def model_file(path: str | os.PathLike[str]) -> Path:
    given = Path(path).expanduser()
    return given if given.is_file() else given.with_name(f"{given.name}.zip")


def load_model(file: Path) -> Any:
    entries = _entries(file)
    policy_class = _opened(file, entries, "policy_class")
    loaders = [_LOADERS[part] for part in family(policy_class) if part in _LOADERS]
    package, name = (loaders[0] if loaders else "stable_baselines3.PPO").split(".")
    algorithm = getattr(importlib.import_module(package), name)

    # Playing needs no schedule, and one that another Python pickled would crash this one.
    replaced: dict[str, object] = {"buffer_size": 1, "seed": None}
    for key, entry in entries.items():
        if key in _SCHEDULES and entry is not None:
            replaced[key] = 1.0
    try:
        model = algorithm.load(file, device="cpu", custom_objects=replaced)
    except ModuleNotFoundError as error:
        raise _lacks_module(file, error) from None
    require_finite(model.policy, str(file))
    return model


def stored_spaces(file: Path) -> tuple[Any, Any]:
    """Of the model's observations and actions."""
    entries = _entries(file)
    return _opened(file, entries, "observation_space"), _opened(file, entries, "action_space")


def _entries(file: Path) -> dict[str, Any]:
    """The model's attributes. Those that are no plain values are still pickled."""
    if not file.is_file():
        raise InputError(f"There is no model at {file}.")
    try:
        with zipfile.ZipFile(file) as archive:
            entries = dict(json.loads(archive.read("data")))
            has_system = "system_info.txt" in archive.namelist()
            system = archive.read("system_info.txt").decode() if has_system else ""
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError):
        raise _no_model(file) from None

    python = re.search(r"Python: (\d+\.\d+)", system)
    if python is None or python[1] == sysconfig.get_python_version():
        return entries
    if any(_holds_code(entries.get(key)) for key in _OF_THE_NETWORK):
        raise InputError(
            f"{file} holds the code of its network as Python {python[1]} compiled it; score it "
            "with that Python, or define the network's classes in a module and save it again."
        )
    return entries


def _opened(file: Path, entries: dict[str, Any], key: str) -> Any:
    try:
        from stable_baselines3.common.save_util import json_to_data

        return json_to_data(json.dumps({key: entries[key]}))[key]
    except (KeyError, ValueError):
        raise _no_model(file) from None
    except ModuleNotFoundError as error:
        raise _lacks_module(file, error) from None


def _holds_code(entry: object) -> bool:
    """Whether cloudpickle has stored a function's bytecode in it, and not just a name."""
    if not isinstance(entry, dict) or ":serialized:" not in entry:
        return False
    return b"CodeType" in base64.b64decode(entry[":serialized:"])


def _lacks_module(file: Path, error: ModuleNotFoundError) -> InputError:
    return InputError(
        f"{file} needs the module {error.name}; install it, or put it in the working folder."
    )


def _no_model(file: Path) -> InputError:
    return InputError(
        f"{file} is no Stable-Baselines3 model; for this trainer's weights, use ppo:path=."
    )


def require_finite(policy: Any, name: str) -> None:
    if not all(tensor.isfinite().all() for tensor in policy.parameters()):
        raise InputError(f"{name} holds weights that are not finite; its training has diverged.")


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
