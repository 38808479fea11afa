"""A small network on a question, which rollouts can follow in compiled code."""

import functools
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Floats
from dynregion_env._checks import InputError, is_sequence, one_of
from dynregion_env._pickles import Pickled, Versioned, top_level
from dynregion_env._storage import refuse_to_overwrite, write_bytes
from dynregion_env.machinery.dense import FORWARD, Dense, allocate_values, packed
from dynregion_env.machinery.torch_layers import layers_of
from dynregion_env.observation.questions import FEATURE_NAMES

VERSION = 1
HEADER_KEY = "dynregions_mlp"
ACTIVATIONS = ("relu", "tanh")


@top_level
class Mlp(Versioned):
    """A dense network that answers the pairwise env's plain questions, without torch.

    Compiled code can follow it in place of `rule`: in a forecast's `rollouts(then=)`, in
    `Gain(baseline=)` and in `planner:base=FILE`. It is also a `decide` for `pairwise_policy`.

    Args:
        weights: A matrix for each layer, of shape (outputs, inputs) as in torch. The first reads
            `PairwiseEnv.feature_names`. The last gives one number, which says yes above 0, or two,
            for no and yes.
        biases: A vector for each layer.
        activation: "relu" or "tanh", after each layer but the last.

    Example:
        >>> import numpy as np
        >>> from dynregion_env import PairwiseEnv
        >>> is_cost = np.equal(PairwiseEnv.feature_names, "preview.cost")
        >>> greedy = Mlp([-1.0 * is_cost[None]], [[0.0]])
        >>> greedy([is_cost, -1.0 * is_cost]).tolist()
        [0, 1]
    """

    feature_names: ClassVar[tuple[str, ...]] = FEATURE_NAMES

    def __init__(
        self, weights: Sequence[ArrayLike], biases: Sequence[ArrayLike], activation: str = "relu"
    ) -> None:
        self._weights = _checked_arrays("weights", weights, n_axes=2)
        self._biases = _checked_arrays("biases", biases, n_axes=1)
        self._activation = one_of("activation", activation, ACTIVATIONS)
        self._check_shapes()
        self._file: Path | None = None  # where it was saved or loaded last
        self._forward = FORWARD.caller()

    @classmethod
    def from_torch(cls, sequential: object) -> Self:
        """Copy a network's present weights.

        Args:
            sequential: A `torch.nn.Sequential` of `Linear` layers, with `ReLU` between all of them
                or `Tanh`.

        Returns:
            A network that further training does not change.
        """
        return cls(*layers_of(sequential))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a network. That runs no code from the file.

        Args:
            path: A file that `save` wrote.

        Returns:
            The network.
        """
        file = Path(path).expanduser().absolute()
        if not file.is_file():
            raise InputError(f"There is no file {file}.")
        try:
            network = cls._read(file)
        except InputError as error:
            raise InputError(f"{file} cannot be used. {error}") from None
        except (safetensors.SafetensorError, ValueError, KeyError, TypeError):
            raise InputError(f"{file} is damaged, or was not written by Mlp.save.") from None
        network._file = file
        return network

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a safetensors file, with the format's version and the features' names.

        Args:
            path: The file.
            overwrite: Whether to replace one that is there.
        """
        file = Path(path).expanduser().absolute()
        if file.is_dir():
            raise InputError(f"{file} is a folder, not a file.")
        refuse_to_overwrite(file, overwrite=overwrite)
        header = {
            "version": VERSION,
            "activation": self._activation,
            "features": self.feature_names,
        }
        tensors = {}
        for layer, (matrix, bias) in enumerate(zip(self._weights, self._biases, strict=True)):
            tensors[f"{layer}.weight"] = _shortest(matrix)
            tensors[f"{layer}.bias"] = _shortest(bias)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(file, safetensors.numpy.save(tensors, {HEADER_KEY: json.dumps(header)}))
        self._file = file

    def __call__(self, questions: ArrayLike) -> Action:
        """Answer questions.

        Args:
            questions: Plain ones, of shape (n, features); or a single one.

        Returns:
            For each, 1 for yes or 0 for no.
        """
        outputs = self._outputs(questions)
        for_no = outputs[..., 0] if outputs.shape[-1] == 2 else 0.0
        return (outputs[..., -1] > for_no).astype(np.int8)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A checksum of all that decides its answers."""
        content = b"".join(array.tobytes() for array in self._dense)
        return hashlib.sha256(content).hexdigest()[:24]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mlp) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        widths = "-".join(map(str, self._dense.widths))
        return f"<Mlp {widths}, {self._activation}, {self.fingerprint[:8]}>"

    @functools.cached_property
    def _dense(self) -> Dense:
        return packed(self._weights, self._biases, is_tanh=self._activation == "tanh")

    def _outputs(self, questions: ArrayLike) -> Floats:
        given = np.asarray(questions, np.float32)
        n_features = len(self.feature_names)
        if given.shape[-1:] != (n_features,):
            raise InputError(
                f"An Mlp reads plain questions, of {n_features} features, but these have the shape "
                f"{given.shape}. Use observation='question'."
            )
        if not np.isfinite(given).all():
            raise InputError("These questions hold numbers that are not finite.")
        rows = np.array(given.reshape(-1, n_features), order="C")  # the kernel's one type
        outputs = np.zeros((len(rows), len(self._biases[-1])))
        self._forward(self._dense, rows, allocate_values(self._dense), outputs)
        return outputs.reshape(*given.shape[:-1], outputs.shape[1])

    def _check_shapes(self) -> None:
        if len(self._weights) != len(self._biases):
            raise InputError(
                f"Each layer needs a matrix and a bias, but there are {len(self._weights)} "
                f"matrices and {len(self._biases)} biases."
            )
        n_inputs = len(self.feature_names)
        source = "the features of a plain question"
        for layer, (matrix, bias) in enumerate(zip(self._weights, self._biases, strict=True)):
            if matrix.shape != (len(bias), n_inputs):
                raise InputError(
                    f"weights[{layer}] has the shape {matrix.shape}, but needs "
                    f"{(len(bias), n_inputs)}: a row for each of its biases, and a column for each "
                    f"of {source}."
                )
            n_inputs = len(bias)
            source = f"the outputs of layer {layer}"
        if n_inputs not in (1, 2):
            raise InputError(
                f"The last layer must give one number, or two for no and yes, and not {n_inputs}."
            )

    @classmethod
    def _read(cls, file: Path) -> Self:
        with safetensors.safe_open(str(file), "numpy") as opened:
            header = json.loads(opened.metadata()[HEADER_KEY])
            if header["version"] > VERSION:
                raise InputError("Its format is newer than this release; upgrade dynregion-env.")
            names = opened.keys()
            tensors = {name: opened.get_tensor(name) for name in names}
        layers = range((len(tensors) + 1) // 2)
        weights = [tensors[f"{layer}.weight"] for layer in layers]
        biases = [tensors[f"{layer}.bias"] for layer in layers]
        cls._require_features(header["features"])
        return cls(weights, biases, header["activation"])

    @classmethod
    def _require_features(cls, names: Sequence[str]) -> None:
        if tuple(names) == cls.feature_names:
            return
        differing = sorted(set(names) ^ set(cls.feature_names))
        detail = f"such as {differing[0]}" if differing else "or in another order"
        raise InputError(f"The network reads other features than a plain question has, {detail}.")

    def _in_spec(self) -> dict[str, object]:
        if self._file is None:
            raise TypeError("A spec's JSON holds an Mlp as its file, so save the network first")
        return {"file": str(self._file), "fingerprint": self.fingerprint}

    def _state(self) -> Pickled:
        return {
            "weights": self._weights,
            "biases": self._biases,
            "activation": self._activation,
            "features": self.feature_names,
            "file": self._file and str(self._file),
        }

    def _restore(self, state: Pickled, version: int) -> None:
        self._require_features(state["features"])
        Mlp.__init__(self, state["weights"], state["biases"], state["activation"])
        self._file = state["file"] and Path(state["file"])


def mlp_from(name: str, given: Any) -> Mlp:
    """From an argument of this name: the network, its file, or what a spec's JSON has for it."""
    if isinstance(given, Mlp):
        return given
    if isinstance(given, str | os.PathLike):
        return Mlp.load(given)
    if not isinstance(given, Mapping) or given.keys() != {"file", "fingerprint"}:
        raise InputError(
            f"{name} must be an Mlp or its file, not {given!r}. Mlp.from_torch makes one of a "
            "torch network."
        )
    network = Mlp.load(given["file"])
    if network.fingerprint != given["fingerprint"]:
        raise InputError(f"{given['file']} no longer holds the network that this spec was made of.")
    return network


def _checked_arrays(name: str, arrays: Sequence[ArrayLike], n_axes: int) -> list[Floats]:
    """Copies, so that further training does not change the network."""
    if not is_sequence(arrays) or not len(arrays):
        raise InputError(f"{name} must be a list, with an array for each layer.")
    checked = []
    for layer, given in enumerate(arrays):
        try:
            array = np.asarray(given).astype(np.float64, order="C", casting="same_kind")
        except (TypeError, ValueError, RuntimeError):
            raise InputError(f"{name}[{layer}] is no array of real numbers.") from None
        if array.ndim != n_axes or not array.size:
            kind = "a matrix" if n_axes == 2 else "a vector"
            raise InputError(f"{name}[{layer}] must be {kind}, but has the shape {array.shape}.")
        if not np.isfinite(array).all():
            raise InputError(f"{name}[{layer}] holds numbers that are not finite.")
        checked.append(array)
    return checked


def _shortest(array: Floats) -> np.ndarray:
    """In 32 bits, if that loses nothing."""
    with np.errstate(over="ignore"):
        short = array.astype(np.float32)
    return short if np.array_equal(short, array) else array
