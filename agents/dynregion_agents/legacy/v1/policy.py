"""`ppo-v1`, in NumPy. network.py repeats its network in torch."""

import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.legacy.v1.inputs import N_CHANGES, Inputs
from dynregion_agents.legacy.v1.urgency import Urgency
from dynregion_agents.weights import Weights, weights_of
from dynregion_env import InputError
from dynregion_env.toolkit import Action, EnvLike, Expert, Observation, Present, top_level

SHIPPED = Path(__file__).with_name("ppo-v1.safetensors")
UNIT = 20.0  # the network's output is a gain in so many minutes of waiting
MOST_SWEEPS = 6
HOPELESS = -10.0  # a support that gains less is not looked at again in this epoch

Values = NDArray[np.float64]


class Sweep(NamedTuple):
    """The supports so far, and those that might be added."""

    action: Action
    pairs: NDArray[np.int64]
    inputs: Values
    gains: Values


def gains_by(tensors: Mapping[str, Any]) -> Callable[[Values], Values]:
    """The network. It computes in float64, so that a batch's size does not tip a decision."""
    arrays = {name: np.asarray(tensor, np.float64).T.copy() for name, tensor in tensors.items()}

    def layer(name: str, inputs: Values) -> Any:
        return inputs @ arrays[f"{name}.weight"] + arrays[f"{name}.bias"]

    def gains(inputs: Values) -> Values:
        scaled = inputs / arrays["scale"]
        hidden = layer("first", np.arcsinh(scaled) - arrays["middle"]).clip(0)
        hidden = hidden + layer("second", hidden).clip(0)
        indirect = layer("last", layer("third", hidden).clip(0))
        direct = layer("direct", scaled[:, :N_CHANGES])
        outputs: Values = UNIT * (indirect + direct)[:, 0]
        return outputs

    return gains


@top_level
class PpoV1Policy(Expert):
    """The learned policy `ppo-v1`.

    It imitates the planner, and queries the simulator at each decision.

    From no supports, it adds those whose estimated gain is positive, best first. It is
    deterministic and plays no rollouts. It reads the env's preview of the matching, so it takes
    only that env's latest observation.

    Args:
        env: A single or a vector env.
        path: Weights or a run's folder of the recipe v1, in place of the shipped weights.
        urgency: Whether to add two hand-made terms against putting help off. False gives the bare
            network.
    """

    _is_built_in = True
    for_builtin_cost = True
    _derived = ("_inputs", "_estimate", "_urgency")

    def __init__(
        self,
        env: EnvLike,
        path: str | os.PathLike[str] | Weights | None = None,
        urgency: bool = True,
    ) -> None:
        weights = weights_of("v1", path, SHIPPED)
        self.attach(env)
        self._is_urgent = bool(urgency)
        self._present = Present(env)
        self._tensors = weights.tensors
        self.fingerprint = weights.fingerprint
        try:
            self._derive()
            self._estimate(np.ones((1, self.n_inputs)))
        except (KeyError, ValueError):
            raise InputError(
                f"The tensors in {path} are not those of this trainer's networks."
            ) from None

    @property
    def sees_future(self) -> bool:
        """On a recorded day, the orders that it expects are the real ones."""
        return self._present.case.foretells

    @property
    def n_inputs(self) -> int:
        """The width of the network's input."""
        return int(self._inputs_of(0).width)

    def act(self, observation: Observation) -> Action:
        case = self._present.case
        actions = np.zeros((*case.checked(observation).shape[:-1], case.n_bits), np.int8)
        for row, seen in self._present.running(observation):
            for _ in self.sweeps(row, seen, actions.reshape(-1, case.n_bits)[row]):
                pass
        return actions

    def sweeps(self, row: int, observation: Observation, action: Action) -> Iterator[Sweep]:
        """Choose the supports of one env, a few at a time.

        Supports that share a region with an added one are previewed again, in the next sweep.

        Args:
            row: Which env of a vector env.
            observation: Its latest observation.
            action: Zeros, which are filled in.

        Yields:
            Each sweep, before its supports are added.
        """
        pairs = np.flatnonzero(self._present.case.open_pairs(observation))
        for _ in range(MOST_SWEEPS):
            if not len(pairs):
                return
            preview = self._present.preview(row, action, pairs)
            if not preview.matters.any():
                return

            inputs = self._inputs_of(row).rows(observation, pairs, preview)
            pairs = pairs[preview.matters]
            gains = self._estimate(inputs)
            if self._is_urgent:
                gains += self._urgency(observation, pairs, preview.changes[preview.matters])
            yield Sweep(action, pairs, inputs, gains)
            pairs = self._add_best(action, pairs, gains)

    def _add_best(
        self, action: Action, pairs: NDArray[np.int64], gains: Values
    ) -> NDArray[np.int64]:
        """Returns the pairs to look at again."""
        taken: set[int] = set()
        again = []
        n_hopeful = np.count_nonzero(gains > HOPELESS)
        for index in np.argsort(-gains, kind="stable")[:n_hopeful].tolist():
            regions = self._present.case.regions.pairs[pairs[index]].tolist()
            if not taken.isdisjoint(regions):
                again.append(index)
            elif gains[index] > 0:
                action[pairs[index]] = 1
                taken.update(regions)
        return pairs[again]

    def _inputs_of(self, row: int) -> Inputs:
        case = self._present.case_in_play(row)
        if row not in self._inputs or self._inputs[row].case is not case:
            known = (inputs for inputs in self._inputs.values() if inputs.case is case)
            self._inputs[row] = next(known, None) or Inputs(case)
        return self._inputs[row]

    def _derive(self) -> None:
        self._inputs: dict[int, Inputs] = {}  # by the env's row
        self._estimate = gains_by(self._tensors)
        self._urgency = Urgency(self._present.case)
