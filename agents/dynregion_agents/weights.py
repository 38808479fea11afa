"""Weights on disk: safetensors with a JSON header.

Reading one never unpickles, and needs no torch.
"""

import hashlib
import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import safetensors
import safetensors.numpy

from dynregion_agents.fixed_features import FIXED_FEATURES
from dynregion_env import InputError
from dynregion_env.toolkit import FEATURES, PREVIEW_FEATURES, Case

VERSIONS = {"ppo": 1, "v1": 2, "v2": 4}  # of the format, by recipe
FIRST_WITH_TURNS = 4  # before it, the recipe v2 decided all pairs at once
BEST = "best.safetensors"
LATEST = "latest.safetensors"
HEADER_KEY = "dynregions"

FeatureNames: TypeAlias = Mapping[str, Sequence[str]]  # for each table of the observation

PRESENT_FEATURES = {
    table: [feature.name for feature in features]
    for table, features in (FEATURES | PREVIEW_FEATURES).items()
}


class Weights(NamedTuple):
    tensors: dict[str, np.ndarray]
    facts: dict[str, Any]  # the settings, cases, features, versions and steps

    @property
    def features(self) -> FeatureNames:
        """What the network reads. It finds them by name, so the observation may gain others."""
        return features_in(self.facts)

    @property
    def recipe(self) -> str:
        return str(self.facts["settings"].get("recipe", "ppo"))

    @property
    def objective(self) -> str | None:
        """The user's that they were trained for, if any."""
        objective: str | None = self.facts["settings"].get("objective")
        return objective

    @property
    def fingerprint(self) -> str:
        content = b"".join(tensor.tobytes() for tensor in self.tensors.values())
        return hashlib.sha256(content).hexdigest()


def features_in(facts: Mapping[str, Any]) -> FeatureNames:
    names: FeatureNames = facts.get("features", FIXED_FEATURES)
    return names


def feature_positions(case: Case, features: FeatureNames, *tables: str) -> np.ndarray:
    """In the flat observation, as (rows, features). Several tables stand side by side."""
    columns = [case.positions(table, name) for table in tables for name in features[table]]
    return np.column_stack(columns)


def shape_of(case: Case) -> str:
    """The same for cases whose observations and actions are laid out alike."""
    layout = case.regions.pairs.tolist(), case.regions.zone_givers.tolist()
    return hashlib.sha256(repr(layout).encode()).hexdigest()[:16]


def weights_of(
    recipe: str, given: str | os.PathLike[str] | Weights | None, shipped: Path
) -> Weights:
    if isinstance(given, Weights):
        weights = given
    else:
        weights = read_weights(Path(given or shipped).expanduser())
    if weights.recipe != recipe:
        raise InputError(f"{given} is not of the recipe {recipe}; load it as ppo:path={given}.")
    return weights


def read_weights(path: Path) -> Weights:
    """From a file, or a run's folder for its best checkpoint."""
    file = path / BEST if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"There are no weights at {file}.")
    if zipfile.is_zipfile(file):
        raise InputError(
            f"{file} is a zip file, as Stable-Baselines3 saves; load it as sb3:path={file}."
        )

    try:
        with safetensors.safe_open(str(file), "numpy") as opened:
            facts = json.loads(opened.metadata()[HEADER_KEY])
            tensors = {name: opened.get_tensor(name) for name in opened.keys()}  # noqa: SIM118
        is_newer = facts["version"] > max(VERSIONS.values())
        unknown = _unknown_features(features_in(facts))
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{file} is damaged, or no checkpoint of this trainer.") from None

    if is_newer:
        raise InputError(
            f"{file} has a newer format than this release reads; upgrade dynregion-env."
        )
    if unknown:
        raise InputError(f"{file} reads features that this release lacks: {', '.join(unknown)}.")
    if not all(np.isfinite(tensor).all() for tensor in tensors.values()):
        raise InputError(f"{file} holds weights that are not finite.")
    return Weights(tensors, facts)


def _unknown_features(features: FeatureNames) -> list[str]:
    return [
        f"{table}.{name}"
        for table, names in features.items()
        for name in names
        if name not in PRESENT_FEATURES.get(table, ())
    ]
