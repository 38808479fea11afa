"""The paper's own, stricter moves."""

from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Flags, Ints, Observation
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.unwrapping import played_case


@top_level
class PaperMoves(
    Versioned, gymnasium.Wrapper[Observation, Ints, Observation, Action], gymnasium.utils.RecordConstructorArgs
):
    """Per epoch, each region starts at most one support and ends at most one, given or received.

    The action is `MultiDiscrete` with 2 x n_regions entries. Entry r is the support that region r starts
    to give, and entry n_regions + r the one that it ends: 0 for none, k for its k-th row in `pairs`.

    A choice that `action_masks` forbids does nothing. Nor does one that shares a region with a
    lower-numbered giver's choice of the same kind, which a mask cannot express. `info["dropped_moves"]`
    counts both.
    """

    def __init__(self, env: gymnasium.Env[Observation, Action]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        regions = played_case(env).regions
        self._pairs = regions.pairs
        self._offers = [np.flatnonzero(self._pairs[:, 0] == giver) for giver in range(regions.n_regions)]
        self._choices = np.array([len(offers) + 1 for offers in self._offers] * 2)
        self._supports = np.zeros(max(1, len(self._pairs)), np.int8)
        self.action_space = cast(spaces.Space[Ints], spaces.MultiDiscrete(self._choices))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._supports[:] = 0
        return self.env.reset(seed=seed, options=options)

    def action_masks(self) -> Flags:
        """Which choices do something or are "none", for all entries in a row, as MaskablePPO expects."""
        masks = [np.append(True, self._supports[offers] == now) for now in (0, 1) for offers in self._offers]
        return np.concatenate(masks)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        moves = np.asarray(action)
        if moves.shape != self._choices.shape:
            raise InputError(f"The action must have the shape {self._choices.shape}, not {moves.shape}.")
        if moves.dtype.kind not in "iuf" or not ((moves >= 0) & (moves < self._choices) & (moves % 1 == 0)).all():
            raise InputError(f"The action must hold whole numbers from 0 to {self._choices - 1}, not {moves}.")
        supports, dropped = self._supports.copy(), 0
        for wanted, choices in zip((1, 0), moves.astype(int).reshape(2, -1), strict=True):
            moved: set[int] = set()
            for giver in np.flatnonzero(choices):
                pair = self._offers[giver][choices[giver] - 1]
                if self._supports[pair] != wanted and moved.isdisjoint(self._pairs[pair]):
                    supports[pair] = wanted
                    moved.update(self._pairs[pair])
                else:
                    dropped += 1
        observation, reward, terminated, truncated, info = self.env.step(supports)
        self._supports = supports
        return observation, float(reward), terminated, truncated, {**info, "dropped_moves": dropped}
