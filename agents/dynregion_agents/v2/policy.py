"""`ppo-v2`, in NumPy. network.py repeats its actor in torch."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.v2.inputs import MATTERS, N_CITY, N_PAIR, N_REGION, open_pairs, places_in, unsquashed
from dynregion_agents.weights import Weights, fingerprint, weights_of
from dynregion_env import InputError
from dynregion_env.toolkit import Action, Expert, Observation, top_level

SHIPPED = Path(__file__).with_name("ppo-v2.safetensors")


@top_level
class PpoV2Policy(Expert):
    """The shipped policy, or with `path` a run of the recipe v2. It is a function of observation="previews" alone.

    On an env with another observation, it asks the env for that one.
    """

    reads = "previews"
    reads_zones = False

    def __init__(self, env: Any, path: str | os.PathLike[str] | Weights | None = None) -> None:
        weights, self._case = weights_of("v2", path, SHIPPED), self.attach(env)
        self.fingerprint = fingerprint(weights)
        # In float64, so that a batch's size does not tip a decision.
        self._tensors = {
            name.removeprefix("mlp_extractor."): one.T.astype(np.float64, order="C")
            for name, one in weights.tensors.items()
        }
        self._prepare()
        try:
            self._logits(np.zeros((1, N_PAIR + 2 * N_REGION + N_CITY)), np.zeros((1, 2), np.int64))
        except (KeyError, ValueError):
            raise InputError(f"The tensors in {path} are not those of this trainer's networks.") from None

    def act(self, observation: Observation) -> Action:
        return (self.logits(observation) > 0).astype(np.int8)

    def logits(self, observation: Observation) -> NDArray[np.float64]:
        given = self._case.checked(observation)
        if given.shape[-1] == self._case.observation_size:
            raise InputError('This policy was built for observation="previews", and got the default one.')
        rows = given.reshape(-1, given.shape[-1])
        logits, (env, pair) = np.full((len(rows), self._case.n_bits), -np.inf), open_pairs(self._places, rows)
        if len(env):
            groups = env[:, None] * len(self._places.regions) + self._places.ends[pair]
            logits[env, pair] = self._logits(rows[env[:, None], self._inputs[pair]].astype(np.float64), groups)
        return logits.reshape(*given.shape[:-1], -1)

    def _logits(self, inputs: Any, groups: NDArray[np.int64]) -> Any:
        hidden = np.maximum(self._layer("encode", 3 * inputs), 0)
        rivals = [_sum_of_others(hidden, keys) for keys in groups.T]
        compared = np.maximum(self._layer("compare", np.concatenate([hidden, *rivals], axis=1)), 0)
        slopes = self._layer("decide", compared)
        return slopes[:, 0] + (slopes[:, 1:] * unsquashed(inputs[:, MATTERS + 1 : N_PAIR])).sum(axis=1)

    def _layer(self, name: str, inputs: Any) -> Any:
        return inputs @ self._tensors[f"{name}.weight"] + self._tensors[f"{name}.bias"]

    def _prepare(self) -> None:
        self._places = city, regions, pairs, ends = places_in(self._case)
        self._inputs = np.hstack([pairs, regions[ends[:, 0]], regions[ends[:, 1]], city.repeat(len(pairs), axis=0)])

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_places": None, "_inputs": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)
        self._prepare()


def _sum_of_others(rows: Any, keys: NDArray[np.int64]) -> Any:
    """Over the rows with the same key, divided by the size of that group."""
    sizes = np.bincount(keys)
    sums = np.zeros((len(sizes), rows.shape[1]))
    np.add.at(sums, keys, rows)
    return (sums[keys] - rows) / sizes[keys, None]
