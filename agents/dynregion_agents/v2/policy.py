"""`ppo-v2`, in NumPy. network.py repeats its actor in torch."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.v2.inputs import Indices, Inputs, linear
from dynregion_agents.weights import FeatureNames, Weights, features_in, weights_of
from dynregion_env import InputError
from dynregion_env.toolkit import Action, Expert, Observation, top_level

SHIPPED = Path(__file__).with_name("ppo-v2.safetensors")

Values = NDArray[np.float64]


@top_level
class PpoV2Policy(Expert):
    """The learned policy `ppo-v2`. It is a function of observation="previews" alone.

    Args:
        env: A single or a vector env. If it has another observation, the policy asks it for the
            previews.
        path: Weights or a run's folder of the recipe v2, in place of the shipped weights.
    """

    reads = "previews"
    reads_zones = False
    _features: FeatureNames = features_in({})

    def __init__(self, env: Any, path: str | os.PathLike[str] | Weights | None = None) -> None:
        weights = weights_of("v2", path, SHIPPED)
        self.fingerprint = weights.fingerprint
        self.for_builtin_cost = weights.objective is None
        self._case = self.attach(env)
        self._features = weights.features
        # In float64, so that a batch's size does not tip a decision.
        self._tensors = {
            name.removeprefix("mlp_extractor."): tensor.T.astype(np.float64, order="C")
            for name, tensor in weights.tensors.items()
        }
        try:
            self._prepare()
            self._logits(np.zeros((1, self._inputs.n_actor)), np.zeros((1, 2), np.int64))
        except (KeyError, ValueError):
            raise InputError(
                f"The tensors in {path} are not those of this trainer's networks."
            ) from None

    def act(self, observation: Observation) -> Action:
        return (self.logits(observation) > 0).astype(np.int8)

    def logits(self, observation: Observation) -> Values:
        """Show how much the network favours each support.

        Args:
            observation: One with previews, or a batch of them.

        Returns:
            A number for each pair. The support is on above 0, and one that would change nothing
            has minus infinity.
        """
        given = self._case.checked(observation)
        if given.shape[-1] == self._case.observation_size:
            raise InputError(
                'This policy was built for observation="previews", and got the default one.'
            )
        rows = given.reshape(-1, given.shape[-1])

        logits = np.full((len(rows), self._case.n_bits), -np.inf)
        env, pair = self._places.open_pairs(rows)
        if len(env):
            inputs = rows[env[:, None], self._entries[pair]].astype(np.float64)
            groups = env[:, None] * len(self._places.regions) + self._places.ends[pair]
            logits[env, pair] = self._logits(inputs, groups)
        return logits.reshape(*given.shape[:-1], -1)

    def _logits(self, inputs: Values, groups: Indices) -> Values:
        """`groups` has a key for each pair's giver, and one for its receiver."""
        hidden = np.maximum(self._layer("encode", 3 * inputs), 0)
        rivals = [_sum_of_others(hidden, keys) for keys in groups.T]
        compared = np.maximum(self._layer("compare", np.concatenate([hidden, *rivals], axis=1)), 0)
        logits: Values = linear(self._layer("decide", compared), inputs[:, self._inputs.effects])
        return logits

    def _layer(self, name: str, inputs: Values) -> Values:
        outputs: Values = inputs @ self._tensors[f"{name}.weight"] + self._tensors[f"{name}.bias"]
        return outputs

    def _prepare(self) -> None:
        self._inputs = Inputs(self._features)
        self._places = places = self._inputs.places_in(self._case)
        givers, receivers = places.ends.T
        city = places.city.repeat(len(places.pairs), axis=0)
        self._entries = np.hstack(
            [places.pairs, places.regions[givers], places.regions[receivers], city]
        )

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_inputs": None, "_places": None, "_entries": None}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        vars(self).update(state)
        self._prepare()


def _sum_of_others(rows: Values, keys: Indices) -> Values:
    """Over the rows with the same key, divided by the size of that group."""
    sizes = np.bincount(keys)
    sums = np.zeros((len(sizes), rows.shape[1]))
    np.add.at(sums, keys, rows)
    means: Values = (sums[keys] - rows) / sizes[keys, None]
    return means
