"""The weights of the recipe ppo as a policy, in NumPy."""

from pathlib import Path
from typing import Any

import numpy as np

from dynregion_agents.legacy.shared import layout as columns
from dynregion_agents.legacy.shared.layout import Layout, present_of
from dynregion_agents.weights import (
    FeatureNames,
    Weights,
    feature_positions,
    features_in,
    shape_of,
)
from dynregion_env import InputError
from dynregion_env.toolkit import (
    Action,
    Case,
    EnvLike,
    Observation,
    Present,
    Versioned,
    top_level,
)

SHIPPED = Path(__file__).with_name("ppo.safetensors")


def checked_actor(env: EnvLike, case: Case, weights: Weights, file: Path) -> "Actor":
    try:
        actor = Actor(case, weights, present_of(env, case))
        actor.logits(np.ones((1, case.observation_size), np.float32))
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            f"The tensors in {file} are not those of this trainer's networks."
        ) from None
    return actor


@top_level
class Actor(Versioned):
    """It computes in float64, so that a batch's size does not tip a decision."""

    _present: Present | None = None
    _features: FeatureNames = features_in({})
    _derived = ("_layout", "_mlp_inputs")

    def __init__(self, case: Case, weights: Weights, present: Present | None = None) -> None:
        self._case = case
        self._present = present
        self._features = weights.features
        self._tensors = {
            name: tensor.T.astype(np.float64, order="C") for name, tensor in weights.tensors.items()
        }
        self._shared = weights.facts["settings"]["network"] == "shared"
        if not self._shared:
            _require_same_city(case, weights.facts["cases"])
        self._derive()

    def __call__(self, observations: Observation) -> Action:
        return self.act(observations)

    def act(self, observations: Observation) -> Action:
        given = self._case.checked(observations)
        logits = self.logits(given.reshape(-1, given.shape[-1]))
        return (logits > 0).astype(np.int8).reshape(*given.shape[:-1], -1)

    def logits(self, observations: Observation) -> np.ndarray:
        if self._shared:
            return self._shared_logits(observations)
        hidden = np.tanh(
            self._layer("mlp_extractor.policy_net.0", observations[:, self._mlp_inputs])
        )
        hidden = np.tanh(self._layer("mlp_extractor.policy_net.2", hidden))
        return self._layer("action_net", hidden)

    def _shared_logits(self, observations: Observation) -> np.ndarray:
        padded = self._layout.pad(self._case, observations, self._present)
        city, regions, pairs = self._layout.split(padded)
        logits = np.full(pairs.shape[:2], -np.inf)
        env, pair = pairs[..., columns.OPEN].nonzero()
        if not len(env):
            return logits

        giver, receiver = self._case.regions.pairs[pair].T
        features = [
            pairs[env, pair, : columns.N_PAIR],
            regions[env, giver, : columns.N_REGION],
            regions[env, receiver, : columns.N_REGION],
            city[env, : columns.N_CONTEXT],
        ]
        inputs = columns.spread(np.concatenate(features, axis=1))
        encoded = self._layer("mlp_extractor.encode", inputs).clip(0)
        first_group = env * self._layout.n_regions
        rivals = [_group_means(encoded, first_group + region) for region in (giver, receiver)]
        with_rivals = np.concatenate([encoded, *rivals], axis=1)
        compared = self._layer("mlp_extractor.compare", with_rivals).clip(0)
        logits[env, pair] = self._layer("mlp_extractor.decide", compared)[:, 0]
        return logits

    def _layer(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs: np.ndarray = (
            inputs @ self._tensors[f"{name}.weight"] + self._tensors[f"{name}.bias"]
        )
        return outputs

    def _derive(self) -> None:
        self._layout = Layout.holding([self._case])
        self._mlp_inputs = _mlp_inputs(self._case, self._features)


def _mlp_inputs(case: Case, features: FeatureNames) -> np.ndarray:
    """Where the observation has each input of an mlp."""
    tables = ("city", "regions", "pairs", "zones")
    places = [feature_positions(case, features, table).ravel() for table in tables]
    return np.sort(np.concatenate(places))


def _require_same_city(case: Case, trained_on: list[dict[str, Any]]) -> None:
    """Under its name or by its data, so also at another speed or in a folder that was renamed."""
    for other in trained_on:
        is_known = (
            other["instance"] == case.instance.name or other["digest"] == case.instance.digest
        )
        if is_known and other["shape"] == shape_of(case):
            return
    first = trained_on[0]
    raise InputError(
        f"These mlp weights fit only the regions that they were trained on ({first['instance']}, "
        f"{first['n_regions']} regions, epsilon {first['epsilon']:g}); a shared network fits any."
    )


def _group_means(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    sizes = np.bincount(keys)
    width = rows.shape[1]
    cells = keys[:, None] * width + np.arange(width)
    sums = np.bincount(cells.ravel(), rows.ravel()).reshape(-1, width)
    means: np.ndarray = sums[keys] / sizes[keys, None]
    return means
