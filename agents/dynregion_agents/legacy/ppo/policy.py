"""Trained weights as a policy, in NumPy."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from dynregion_agents.legacy.v1.policy import PpoV1Policy
from dynregion_agents.sb3 import layout as columns
from dynregion_agents.sb3.layout import Layout, present_of
from dynregion_agents.v2.policy import PpoV2Policy
from dynregion_agents.weights import Weights, fingerprint, read_weights, shape_of
from dynregion_env import InputError
from dynregion_env.toolkit import Action, Case, Expert, Observation, Present, Versioned, top_level

SHIPPED = Path(__file__).with_name("ppo.safetensors")
_OTHER_RECIPES: dict[str, Any] = {"v1": PpoV1Policy, "v2": PpoV2Policy}


@top_level
class PpoPolicy(Expert):
    """The policy `ppo`, or with `path` a weights file or the best checkpoint of a run of any recipe."""

    def __init__(self, env: Any, path: str | os.PathLike[str] | None = None) -> None:
        file = SHIPPED if path is None else Path(path).expanduser()
        weights = read_weights(file)
        self.fingerprint, other = fingerprint(weights), _OTHER_RECIPES.get(weights.facts["settings"].get("recipe"))
        if other:
            self.reads = other.reads
            self.reads_zones = other.reads_zones
        else:
            self.reads_zones = weights.facts["settings"].get("network") == "mlp"
        case = self.attach(env)
        self._actor: Any
        if other:
            self._actor = other(env, file)
            return
        try:
            self._actor = actor = Actor(case, weights, present_of(env, case))
            actor.logits(np.ones((1, case.observation_size), np.float32))
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError):
            raise InputError(f"The tensors in {file} are not those of this trainer's networks.") from None

    @property
    def sees_future(self) -> bool:
        return bool(getattr(self._actor, "sees_future", False))

    def act(self, observation: Observation) -> Action:
        action: Action = self._actor.act(observation)
        return action


@top_level
class Actor(Versioned):
    """It computes in float64, so that a batch's size does not tip a decision."""

    _present: Present | None = None

    def __init__(self, case: Case, weights: Weights, present: Present | None = None) -> None:
        self._present = present
        self._case, self._layout = case, Layout.holding([case])
        self._tensors = {name: tensor.T.astype(np.float64, order="C") for name, tensor in weights.tensors.items()}
        self._shared = weights.facts["settings"]["network"] == "shared"
        trained_on = weights.facts["cases"][0]
        if not self._shared and not any(_is_same_city(case, one) for one in weights.facts["cases"]):
            raise InputError(
                f"These mlp weights fit only the regions that they were trained on ({trained_on['instance']}, "
                f"{trained_on['n_regions']} regions, epsilon {trained_on['epsilon']:g}); a shared network fits any."
            )

    def __call__(self, observations: Observation) -> Action:
        return self.act(observations)

    def act(self, observations: Observation) -> Action:
        given = self._case.checked(observations)
        return (self.logits(given.reshape(-1, given.shape[-1])) > 0).astype(np.int8).reshape(*given.shape[:-1], -1)

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_layout": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state, _layout=Layout.holding([state["_case"]]))

    def logits(self, observations: Observation) -> np.ndarray:
        if self._shared:
            return self._shared_logits(observations)
        hidden = np.tanh(self._layer("mlp_extractor.policy_net.0", observations))
        return self._layer("action_net", np.tanh(self._layer("mlp_extractor.policy_net.2", hidden)))

    def _layer(self, name: str, inputs: Any) -> np.ndarray:
        outputs: np.ndarray = inputs @ self._tensors[f"{name}.weight"] + self._tensors[f"{name}.bias"]
        return outputs

    def _shared_logits(self, observations: Observation) -> np.ndarray:
        city, regions, pairs = self._layout.split(self._layout.pad(self._case, observations, self._present))
        logits = np.full(pairs.shape[:2], -np.inf)
        day, pair = pairs[..., columns.OPEN].nonzero()
        if len(day):
            giver, receiver = self._case.regions.pairs[pair].T
            features = [
                pairs[day, pair, : columns.N_PAIR],
                regions[day, giver, : columns.N_REGION],
                regions[day, receiver, : columns.N_REGION],
                city[day, : columns.N_CONTEXT],
            ]
            encoded = self._layer("mlp_extractor.encode", columns.spread(np.concatenate(features, 1))).clip(0)
            rivals = [_group_means(encoded, day * self._layout.n_regions + region) for region in (giver, receiver)]
            compared = self._layer("mlp_extractor.compare", np.concatenate([encoded, *rivals], 1)).clip(0)
            logits[day, pair] = self._layer("mlp_extractor.decide", compared)[:, 0]
        return logits


def _is_same_city(case: Case, trained_on: dict[str, Any]) -> bool:
    """Under its name or by its data, so also at another speed or in a folder that was renamed."""
    known = trained_on["instance"] == case.instance.name or trained_on["digest"] == case.instance.digest
    return bool(known and trained_on["shape"] == shape_of(case))


def _group_means(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    sizes, width = np.bincount(keys), rows.shape[1]
    sums = np.bincount((keys[:, None] * width + np.arange(width)).ravel(), rows.ravel()).reshape(-1, width)
    means: np.ndarray = sums[keys] / sizes[keys, None]
    return means
