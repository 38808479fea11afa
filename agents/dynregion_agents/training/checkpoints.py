"""A run's folder: its configuration, and the best and the latest checkpoint."""

import json
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import safetensors.numpy
import torch
from stable_baselines3 import PPO

from dynregion_agents._inner import versions, write_bytes, write_text
from dynregion_agents.training.settings import Settings
from dynregion_agents.weights import BEST, HEADER_KEY, LATEST, VERSIONS, Weights, read_weights, shape_of
from dynregion_env import DynRegionsEnv, InputError, make_policy
from dynregion_env.toolkit import Case

CONFIG, CURVE, TABLE, TENSORBOARD = "config.json", "learning-curve.png", "days.csv", "tensorboard"
_OPTIMIZER = "optimizer."


class Checkpoints:
    """Open it inside `run_folder`. It refuses the checkpoints of another run, unless the settings overwrite."""

    def __init__(self, settings: Settings, cases: Sequence[Case]) -> None:
        self.folder = settings.folder()
        self.history: list[dict[str, float]] = []  # a row for each validation
        libraries = {f"{name}_version": version(name) for name in ("torch", "stable_baselines3")}
        self._facts: dict[str, Any] = {
            "version": VERSIONS[settings.recipe],
            "settings": settings.record(),
            "cases": [p.arguments() | {"digest": p.instance.digest, "shape": shape_of(p)} for p in cases],
            "versions": versions() | libraries,
        }
        if settings.imitate:
            teacher = make_policy(settings.imitate, DynRegionsEnv(cases[0]))
            self._facts["teacher"] = repr(getattr(teacher, "fingerprint", None))
        if (self.folder / CONFIG).exists() and not settings.overwrite:
            self._require_same_run()
            return
        events = self.folder.glob(f"{TENSORBOARD}/events.out.*")
        for stale in [*(self.folder / name for name in (LATEST, BEST, CURVE, TABLE)), *events]:
            stale.unlink(missing_ok=True)
        write_text(self.folder / CONFIG, json.dumps(self._facts, indent=1))

    def weights(self, network: torch.nn.Module, steps: int) -> Weights:
        tensors = {name: tensor.numpy().copy() for name, tensor in network.state_dict().items()}
        return Weights(tensors, self._facts | {"steps": steps, "history": self.history})

    def save(self, name: str, weights: Weights) -> None:
        header = {HEADER_KEY: json.dumps(weights.facts)}
        write_bytes(self.folder / name, safetensors.numpy.save(weights.tensors, header))

    def note(self, row: dict[str, float], weights: Weights, when: str) -> None:
        """Add a validation to the history, and keep its weights if it is the best."""
        self.history.append(row)
        print(f"{when}: cost {row['cost']:.2f}, {row['percent']:+.1f}% against opc", file=sys.stderr, flush=True)
        if row is min(self.history, key=lambda other: other["percent"]):
            self.save(BEST, weights)

    def latest(self) -> Weights | None:
        """What a resumed run goes on from. Its history becomes this one's."""
        if not (self.folder / LATEST).exists():
            return None
        weights = read_weights(self.folder / LATEST)
        self.history = weights.facts["history"]
        return weights

    def save_latest(self, model: PPO) -> None:
        """One file holds all that resuming needs, so a kill cannot leave parts of two moments."""
        weights = self.weights(model.policy, model.num_timesteps)
        for index, state in model.policy.optimizer.state_dict()["state"].items():
            weights.tensors.update({f"{_OPTIMIZER}{index}.{name}": value.numpy() for name, value in state.items()})
        self.save(LATEST, weights)

    def restore(self, model: PPO) -> None:
        if (latest := self.latest()) is None:
            return
        policy, optimizer = {}, model.policy.optimizer.state_dict()
        for name, tensor in latest.tensors.items():
            if name.startswith(_OPTIMIZER):
                _, index, part = name.split(".")
                optimizer["state"].setdefault(int(index), {})[part] = torch.tensor(tensor)
            else:
                policy[name] = torch.tensor(tensor)
        model.policy.load_state_dict(policy)
        model.policy.optimizer.load_state_dict(optimizer)
        model.num_timesteps = latest.facts["steps"]

    def _require_same_run(self) -> None:
        advice = "choose another --out, or pass --overwrite"
        try:
            earlier = json.loads((self.folder / CONFIG).read_bytes())
            changed = _differences(earlier, self._facts)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self.folder / CONFIG} is damaged or not this release's; {advice}.") from None
        if changed:
            raise InputError(f"{self.folder} holds a run that differs in {', '.join(changed)}; {advice}.")


def _differences(earlier: dict[str, Any], present: dict[str, Any]) -> list[str]:
    """The settings in which two runs differ; or else, what has changed in the files that they name."""
    names = earlier["settings"] | present["settings"]
    if changed := [name for name in names if earlier["settings"].get(name) != present["settings"].get(name)]:
        return changed

    for field, meaning in (("digest", "its data"), ("partition", "the regions of its partition")):
        if [case.get(field) for case in earlier["cases"]] != [case.get(field) for case in present["cases"]]:
            changed.append(meaning)
    if "teacher" in earlier and earlier["teacher"] != present.get("teacher"):
        changed.append("the weights of the policy that it imitates")
    return changed
