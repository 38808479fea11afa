"""Weights on disk: safetensors with a JSON header. Reading one never unpickles, and needs no torch."""

import hashlib
import json
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from dynregion_env import InputError
from dynregion_env.toolkit import Case

VERSIONS = {"ppo": 1, "v1": 2, "v2": 3}  # of the format, by recipe
BEST, LATEST = "best.safetensors", "latest.safetensors"
HEADER_KEY = "dynregions"


class Weights(NamedTuple):
    tensors: dict[str, np.ndarray]
    facts: dict[str, Any]  # the settings, cases, versions and steps


def fingerprint(weights: Weights) -> str:
    return hashlib.sha256(b"".join(tensor.tobytes() for tensor in weights.tensors.values())).hexdigest()


def shape_of(case: Case) -> str:
    """The same for cases whose observations and actions are laid out alike."""
    layout = case.regions.pairs.tolist(), case.regions.zone_givers.tolist()
    return hashlib.sha256(repr(layout).encode()).hexdigest()[:16]


def weights_of(recipe: str, given: str | os.PathLike[str] | Weights | None, shipped: Path) -> Weights:
    weights = given if isinstance(given, Weights) else read_weights(Path(given or shipped).expanduser())
    if weights.facts["settings"].get("recipe") != recipe:
        raise InputError(f"{given} is not of the recipe {recipe}; load it as ppo:path={given}.")
    return weights


def read_weights(path: Path) -> Weights:
    """From a file, or a run's folder for its best checkpoint."""
    file = path / BEST if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"There are no weights at {file}.")
    if zipfile.is_zipfile(file):
        raise InputError(f"{file} is a zip file, as Stable-Baselines3 saves; load it as sb3:path={file}.")
    try:
        with safetensors.safe_open(str(file), "numpy") as opened:
            facts = json.loads(opened.metadata()[HEADER_KEY])
            tensors = {name: opened.get_tensor(name) for name in opened.keys()}  # noqa: SIM118
        newer = facts["version"] > max(VERSIONS.values())
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged, or no checkpoint of this trainer.") from None
    if newer:
        raise InputError(f"{file} has a newer format than this release reads; upgrade dynregion-env.")
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{file} holds weights that are not finite.")
    return Weights(tensors, facts)
