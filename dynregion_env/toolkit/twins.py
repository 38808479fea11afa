"""Common random numbers, for training."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dynregion_env._arrays import Ints
from dynregion_env._checks import whole_number
from dynregion_env._pickles import Versioned, top_level

Values = TypeVar("Values")


@top_level
@dataclass(frozen=True)
class Twins(Versioned):
    """Groups of neighbouring envs in a vector env that play the same day.

    Most of a day's cost is luck: which orders happen to arrive. Twins share that luck and draw
    their actions independently, so a reward minus the mean of its group shows what the actions did.

    Args:
        size: The envs in each group. With 1 there are no twins, and nothing is centred.

    Example:
        >>> import numpy as np
        >>> twins = Twins(2)
        >>> twins.firsts(4)
        array([0, 0, 2, 2])
        >>> twins.centred(np.array([1.0, 3.0, 10.0, 10.0]))
        array([-1.,  1.,  0.,  0.])
    """

    size: int

    def __post_init__(self) -> None:
        whole_number("twins", self.size, 1)

    def n_groups(self, n_envs: int) -> int:
        """Count the groups that hold some envs.

        Args:
            n_envs: Any number.

        Returns:
            The fewest whole groups with at least so many envs.
        """
        return math.ceil(n_envs / self.size)

    def groups(self, n_envs: int) -> Ints:
        """Number the groups.

        Args:
            n_envs: Of the vector env.

        Returns:
            Each env's group. Added to a seed, it gives twins the same day.
        """
        return np.arange(n_envs) // self.size

    def firsts(self, n_envs: int) -> Ints:
        """Find each env's first twin.

        Args:
            n_envs: Of the vector env.

        Returns:
            A row for each env. As the option `copy_from` of `reset`, it makes the twins alike.
        """
        return self.groups(n_envs) * self.size

    def centred(self, values: Values) -> Values:
        """Take each group's mean off its values.

        Args:
            values: A NumPy array or a torch tensor, whose last axis is the envs.

        Returns:
            A new one of the same shape.
        """
        if self.size == 1:
            return values
        array: Any = values  # NumPy and torch share no type
        groups = array.reshape(-1, self.size)
        centred: Values = (groups - groups.mean(1)[:, None]).reshape(array.shape)
        return centred
