"""The arrays of a plain torch network. Only this imports torch, and only when it is called."""

import numpy as np

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError


def layers_of(sequential: object) -> tuple[list[Floats], list[Floats], str]:
    """The weights, the biases, and the activation's name.

    Subclasses are refused, since they may compute anything.
    """
    from torch import nn

    modules = _flattened(sequential)
    kinds = [type(module) for module in modules]
    activation = nn.Tanh if nn.Tanh in kinds else nn.ReLU
    if kinds != [nn.Linear, activation] * (len(kinds) // 2) + [nn.Linear]:
        found = ", ".join(kind.__name__ for kind in kinds) or "nothing"
        raise InputError(
            "A torch network must be a Sequential of Linear layers, with ReLU between all of them "
            f"or Tanh, and nothing after the last. This one is: {found}."
        )

    weights = []
    biases = []
    for layer in modules:
        if isinstance(layer, nn.Linear):
            weights.append(layer.weight.detach().cpu().double().numpy())
            if layer.bias is None:
                biases.append(np.zeros(layer.out_features))
            else:
                biases.append(layer.bias.detach().cpu().double().numpy())
    return weights, biases, activation.__name__.lower()


def _flattened(module: object) -> list[object]:
    from torch import nn

    if type(module) is not nn.Sequential:
        return [module]
    return [inner for member in module for inner in _flattened(member)]
