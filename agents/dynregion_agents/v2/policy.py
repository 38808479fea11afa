"""`ppo-v3` and `ppo-v2`, in NumPy. network.py has the same actor in torch."""

import os
from pathlib import Path
from typing import ClassVar

import numpy as np

from dynregion_agents.v2.inputs import Choices, Indices, Inputs, linear_terms
from dynregion_agents.v2.turns import N_RELATIONS, Values, links_among, logits_in_turn
from dynregion_agents.weights import FeatureNames, Weights, features_in, weights_of
from dynregion_env import InputError
from dynregion_env.toolkit import Action, EnvLike, Expert, Observation, top_level


class _PreviewNetwork(Expert):
    """It plays any weights of the recipe v2."""

    shipped: ClassVar[Path]
    reads = "previews"
    reads_zones = False
    _features: FeatureNames = features_in({})
    _derived = ("_inputs", "_places")

    def __init__(self, env: EnvLike, path: str | os.PathLike[str] | Weights | None = None) -> None:
        weights = weights_of("v2", path, self.shipped)
        self.fingerprint = weights.fingerprint
        self.for_builtin_cost = weights.objective is None
        self.trained_for = weights.objective
        self._case = self.attach(env)
        self._features = weights.features
        # In float64, so that a batch's size does not tip a decision.
        self._tensors = {
            name.removeprefix("mlp_extractor."): tensor.T.astype(np.float64, order="C")
            for name, tensor in weights.tensors.items()
        }
        try:
            self._derive()
            first = np.zeros(1, np.int64)
            blank = np.zeros((1, self._inputs.n_actor), np.float32)
            self._logits(Choices(first, first, blank, ends=np.array([[0, 1]])))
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
            A number for each pair, given those that were turned on before it. The support is on
            above 0, and one that would change nothing has minus infinity.
        """
        given = self._case.checked(observation)
        if given.shape[-1] == self._case.observation_size:
            raise InputError(
                'This policy was built for observation="previews", and got the default one.'
            )
        rows = given.reshape(-1, given.shape[-1])

        logits = np.full((len(rows), self._case.n_bits), -np.inf)
        choices = self._places.choices(rows)
        if len(choices.env):
            logits[choices.env, choices.pair] = self._logits(choices)
        return logits.reshape(*given.shape[:-1], -1)

    def _logits(self, choices: Choices) -> Values:
        inputs = choices.inputs.astype(np.float64)
        links = links_among(choices, self._inputs)
        hidden = np.maximum(self._layer("encode", 3 * inputs), 0)
        rivals = [_sum_of_others(hidden, regions) for regions in links.regions.T]
        compared = np.maximum(self._layer("compare", np.concatenate([hidden, *rivals], axis=1)), 0)
        terms = linear_terms(inputs[:, self._inputs.effects])
        alone: Values = (self._layer("decide", compared) * terms).sum(axis=1)
        if "tell.weight" not in self._tensors:  # it decides all pairs at once
            return alone

        told = self._layer("tell", compared)[links.earlier]
        ears = self._layer("listen", compared).reshape(len(inputs), N_RELATIONS, -1)
        pushes = (told * ears[links.later, links.relation]).sum(axis=1)
        return logits_in_turn(alone, pushes, links)

    def _layer(self, name: str, inputs: Values) -> Values:
        outputs: Values = inputs @ self._tensors[f"{name}.weight"] + self._tensors[f"{name}.bias"]
        return outputs

    def _derive(self) -> None:
        self._inputs = Inputs(self._features)
        self._places = self._inputs.places_in(self._case)


@top_level
class PpoV3Policy(_PreviewNetwork):
    """The current learned policy, `ppo-v3`. It is a function of observation="previews" alone.

    Args:
        env: A single or a vector env. If it has another observation, the policy asks it for the
            previews.
        path: Weights or a run's folder of the recipe v2, in place of the shipped weights.
    """

    _is_built_in = True
    shipped = Path(__file__).with_name("ppo-v3.safetensors")


@top_level
class PpoV2Policy(_PreviewNetwork):
    """The earlier learned policy `ppo-v2`, which decides all pairs at once.

    Args:
        env: As for `PpoV3Policy`.
        path: Likewise.
    """

    _is_built_in = True
    shipped = Path(__file__).with_name("ppo-v2.safetensors")


def _sum_of_others(rows: Values, groups: Indices) -> Values:
    """Over the rows of the same group, divided by its size."""
    sizes = np.bincount(groups)
    width = rows.shape[1]
    cells = groups[:, None] * width + np.arange(width)
    sums = np.bincount(cells.ravel(), rows.ravel()).reshape(-1, width)
    means: Values = (sums[groups] - rows) / sizes[groups, None]
    return means
