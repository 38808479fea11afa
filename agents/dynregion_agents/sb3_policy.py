"""A saved Stable-Baselines3 or sb3-contrib model as a policy."""

import hashlib
import importlib
import json
import os
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dynregion_env import InputError
from dynregion_env.toolkit import Versioned, top_level

# By a part of the name of the policy's module, an algorithm that can load it. PPO loads A2C's too, and TD3 DDPG's.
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


@top_level
class Sb3Policy(Versioned):
    """Acts deterministically, with the model's masks or recurrent state. Loading unpickles: trust the files.

    path: what `model.save` wrote.
    vecnormalize: what `VecNormalize.save` wrote; by default, if the model needs it, the one file `*vec*norm*.pkl`
        beside it. False uses none.
    """

    takes_any_view = True

    def __init__(
        self, env: Any, path: str | os.PathLike[str], vecnormalize: str | os.PathLike[str] | bool = True
    ) -> None:
        given = Path(path).expanduser()
        file = given if given.is_file() else given.with_name(f"{given.name}.zip")
        model = _load(file)
        self._policy, self._env = model.policy, env
        scaled = model._last_original_obs is not None and _was_scaled(model)
        statistics = _statistics_file(file, scaled if vecnormalize is True else vecnormalize)
        self._normaliser = statistics and _load_normaliser(statistics, model.observation_space)
        if scaled and statistics is None and vecnormalize is True:
            raise InputError(
                f"{file} was trained under VecNormalize; save its statistics beside it as vecnormalize.pkl, or give "
                "vecnormalize=FILE."
            )
        contents = (one.read_bytes() for one in (file, statistics) if one)
        self.fingerprint = hashlib.sha256(b"".join(contents)).hexdigest()

        self._memory: Any = None
        self._shared = self._policy.for_env(env) if hasattr(self._policy, "for_env") else None
        if self._shared is None:
            self._require_fit(file, env)
        elif self._normaliser:
            raise InputError(f"{file} is a SharedPolicy under VecNormalize, whose statistics fit no other layout.")

    def _require_fit(self, file: Path, env: Any) -> None:
        model = self._policy
        seen, taken = (
            getattr(env, f"single_{kind}", getattr(env, kind)) for kind in ("observation_space", "action_space")
        )
        self._is_threshold = isinstance(model.action_space, spaces.Box) and isinstance(taken, spaces.MultiBinary)
        fits = model.observation_space == seen and model.action_space.shape == taken.shape
        if not fits or not (self._is_threshold or _choices(model.action_space) == _choices(taken)):
            raise InputError(
                f"{file} was trained on other spaces: observations of shape {_shapes(model.observation_space)} and "
                f"{model.action_space}, where this env has {_shapes(seen)} and {taken}; use the same city, regions and "
                "epsilon, and pass its wrappers (--wrapper) and observation (--observation)."
            )
        self._is_masked = "maskable" in type(model).__module__
        if self._is_masked and not any(hasattr(layer, "action_masks") for layer in _layers(env)):
            raise InputError(f"{file} needs action masks; pass the wrapper that it was trained under (--wrapper).")

    def reset(self, seed: int) -> None:
        self._memory = None

    def __call__(self, observation: Any) -> Any:
        if self._shared:
            return self._shared(observation)
        seen = self._normaliser.normalize_obs(observation) if self._normaliser else observation
        masks = {}
        if self._is_masked:
            masks["action_masks"] = next(
                one for one in _layers(self._env) if hasattr(one, "action_masks")
            ).action_masks()
        action, self._memory = self._policy.predict(seen, self._memory, deterministic=True, **masks)
        return (action > 0).astype(np.int8) if self._is_threshold else action

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_normaliser": self._normaliser and vars(self._normaliser)}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        """A VecNormalize that was loaded without its envs cannot be pickled again."""
        from stable_baselines3.common.vec_env import VecNormalize

        vars(self).update(state)
        if state["_normaliser"]:
            self._normaliser = VecNormalize.__new__(VecNormalize)
            vars(self._normaliser).update(state["_normaliser"])


def _load(file: Path) -> Any:
    try:
        with zipfile.ZipFile(file) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except FileNotFoundError:
        raise InputError(f"There is no model at {file}.") from None
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise InputError(f"{file} is no Stable-Baselines3 model; for this trainer's weights, use ppo:path=.") from None
    package, name = next(
        (one for part, one in _LOADERS.items() if part in module.split(".")), "stable_baselines3.PPO"
    ).split(".")
    try:
        algorithm = getattr(importlib.import_module(package), name)
    except ModuleNotFoundError:
        raise InputError(f"{file} needs {package}; pip install {package.replace('_', '-')}.") from None
    return algorithm.load(file, device="cpu", custom_objects={"buffer_size": 1, "seed": None})


def _was_scaled(model: Any) -> bool:
    """Whether its last observation in training lay outside the space, as a normalised one does."""
    last = model._last_obs
    first_row = {key: rows[0] for key, rows in last.items()} if isinstance(last, dict) else last[0]
    return first_row not in model.observation_space


def _statistics_file(model: Path, given: str | os.PathLike[str] | bool) -> Path | None:
    if not isinstance(given, bool):
        return Path(given).expanduser()
    found = [one for one in model.parent.glob("*.pkl") if given and one.with_name(one.name.lower()).match("*vec*norm*")]
    if len(found) > 1:
        raise InputError(f"Both {found[0]} and {found[1]} may be the model's statistics; give vecnormalize=FILE.")
    return found[0] if found else None


def _load_normaliser(file: Path, space: Any) -> Any:
    try:
        normaliser = pickle.loads(file.read_bytes())
    except (OSError, pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"{file} cannot be read as VecNormalize's statistics ({error}).") from None
    if not hasattr(type(normaliser), "normalize_obs") or _shapes(normaliser.observation_space) != _shapes(space):
        raise InputError(f"{file} does not hold VecNormalize's statistics for this model.")
    return normaliser


def _layers(env: Any) -> list[Any]:
    return [env, *_layers(env.env)] if hasattr(env, "env") else [env]


def _shapes(space: Any) -> Any:
    return {key: part.shape for key, part in space.items()} if isinstance(space, spaces.Dict) else space.shape


def _choices(space: Any) -> Any:
    if isinstance(space, spaces.MultiBinary):
        return [2] * space.shape[0]
    return space.nvec.tolist() if isinstance(space, spaces.MultiDiscrete) else type(space)
