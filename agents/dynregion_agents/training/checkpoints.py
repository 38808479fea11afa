"""A run's folder: its configuration, and the best and the latest checkpoint."""

import json
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import safetensors.numpy
import torch

from dynregion_agents._inner import (
    are_close,
    differences,
    opened_record,
    versions,
    write_bytes,
    write_text,
)
from dynregion_agents.fixed_features import FIXED_FEATURES
from dynregion_agents.training.settings import CONFIG, Settings
from dynregion_agents.weights import (
    BEST,
    HEADER_KEY,
    LATEST,
    PRESENT_FEATURES,
    VERSIONS,
    FeatureNames,
    Weights,
    features_in,
    read_weights,
    shape_of,
)
from dynregion_env import DynRegionsEnv, InputError, make_policy
from dynregion_env.toolkit import Case

CURVE = "learning-curve.png"
TABLE = "days.csv"
TENSORBOARD = "tensorboard"
_OPTIMIZER = "optimizer."
_ADVICE = "choose another --out, or pass --overwrite"


class Checkpoints:
    """Open it inside `run_folder`.

    It refuses another run's folder, unless the settings overwrite.
    """

    def __init__(self, settings: Settings, cases: Sequence[Case], folder: Path) -> None:
        self.folder = folder
        self.history: list[dict[str, float]] = []  # a row for each validation
        libraries = {f"{name}_version": version(name) for name in ("torch", "stable_baselines3")}
        reads_all = settings.recipe == "v2" or settings.network == "mlp"
        self._facts: dict[str, Any] = {
            "version": VERSIONS[settings.recipe],
            "settings": settings.record(),
            "cases": [_record_of(case) for case in cases],
            "features": PRESENT_FEATURES if reads_all else FIXED_FEATURES,
            "versions": versions() | libraries,
        }
        if settings.imitate:
            teacher = make_policy(settings.imitate, DynRegionsEnv(cases[0]))
            self._facts["teacher"] = repr(getattr(teacher, "fingerprint", None))

        if (self.folder / CONFIG).exists() and not settings.overwrite:
            self._resume()
        else:
            self._begin()

    @property
    def features(self) -> FeatureNames:
        """What the network reads. A resumed run keeps those that it began with."""
        return features_in(self._facts)

    @property
    def version(self) -> int:
        """Of the format. A resumed run keeps that too."""
        return int(self._facts["version"])

    def weights(self, network: torch.nn.Module, steps: int) -> Weights:
        tensors = {name: tensor.numpy().copy() for name, tensor in network.state_dict().items()}
        return Weights(tensors, self._facts | {"steps": steps, "history": self.history})

    def save(self, name: str, weights: Weights) -> None:
        header = {HEADER_KEY: json.dumps(weights.facts)}
        write_bytes(self.folder / name, safetensors.numpy.save(weights.tensors, header))

    def note(self, validation: dict[str, float], weights: Weights, when: str) -> None:
        """Add a validation to the history, and keep its weights if it is the best."""
        self.history.append(validation)
        line = f"{when}: cost {validation['cost']:.4g}, {validation['percent']:+.1f}% against opc"
        print(line, file=sys.stderr, flush=True)
        if validation is min(self.history, key=lambda other: other["percent"]):
            self.save(BEST, weights)

    def latest(self) -> Weights | None:
        """What a resumed run goes on from. Its history becomes this one's."""
        if not (self.folder / LATEST).exists():
            return None
        weights = read_weights(self.folder / LATEST)
        self.history = weights.facts["history"]
        return weights

    def save_latest(
        self, network: torch.nn.Module, optimizer: torch.optim.Optimizer, steps: int
    ) -> None:
        """One file holds all that resuming needs, so a kill cannot leave parts of two moments."""
        weights = self.weights(network, steps)
        for index, state in optimizer.state_dict()["state"].items():
            for name, value in state.items():
                weights.tensors[f"{_OPTIMIZER}{index}.{name}"] = value.numpy()
        self.save(LATEST, weights)

    def restore(self, network: torch.nn.Module, optimizer: torch.optim.Optimizer) -> int:
        """Load the latest checkpoint, if there is one, and return its steps."""
        latest = self.latest()
        if latest is None:
            return 0
        of_network = {}
        of_optimizer = optimizer.state_dict()
        for name, tensor in latest.tensors.items():
            if name.startswith(_OPTIMIZER):
                _, index, part = name.split(".")
                of_optimizer["state"].setdefault(int(index), {})[part] = torch.tensor(tensor)
            else:
                of_network[name] = torch.tensor(tensor)
        network.load_state_dict(of_network)
        optimizer.load_state_dict(of_optimizer)
        return int(latest.facts["steps"])

    def require_same_objective(self, opc_cost: float) -> None:
        """After `restore`. The run's own validation days show changes that its record may miss."""
        if self.history and not are_close([self.history[0]["opc_cost"]], [opc_cost]):
            raise InputError(f"{self.folder} holds a run that differs in objective; {_ADVICE}.")

    def _begin(self) -> None:
        for name in (LATEST, BEST, CURVE, TABLE):
            (self.folder / name).unlink(missing_ok=True)
        for events in self.folder.glob(f"{TENSORBOARD}/events.out.*"):
            events.unlink()
        write_text(self.folder / CONFIG, json.dumps(self._facts, indent=1))

    def _resume(self) -> None:
        with opened_record(self.folder / CONFIG, max(VERSIONS.values()), _ADVICE) as earlier:
            changed = _differences(earlier, self._facts)
            self._facts["version"] = min(self.version, earlier["version"])
        if changed:
            raise InputError(
                f"{self.folder} holds a run that differs in {', '.join(changed)}; {_ADVICE}."
            )
        self._facts["features"] = features_in(earlier)


def _record_of(case: Case) -> dict[str, object]:
    return case.arguments() | {"digest": case.instance.digest, "shape": shape_of(case)}


def _differences(earlier: dict[str, Any], present: dict[str, Any]) -> list[str]:
    """The settings in which two runs differ; or else, what has changed in the files
    that they name.
    """
    changed = differences(earlier["settings"], present["settings"])
    if changed:
        return changed

    for field, meaning in (("digest", "its data"), ("partition", "the regions of its partition")):
        then = [case.get(field) for case in earlier["cases"]]
        now = [case.get(field) for case in present["cases"]]
        if then != now:
            changed.append(meaning)
    if "teacher" in earlier and earlier["teacher"] != present.get("teacher"):
        changed.append("the weights of the policy that it imitates")
    return changed
