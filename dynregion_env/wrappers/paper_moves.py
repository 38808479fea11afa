"""The paper's own, stricter moves."""

import functools
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Flags, Ints
from dynregion_env._checks import InputError
from dynregion_env._gym_types import (
    SingleEnv,
    StepResult,
    VectorEnv,
)
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.machinery.jit import Kernel
from dynregion_env.toolkit.unwrapping import played_case
from dynregion_env.wrappers.either import Either


def _move(
    pairs: Ints, edges: Ints, moves: Ints, before: Action, after: Action, dropped: Ints, taken: Ints
) -> bool:
    """Giver r's pairs are those from edges[r] to edges[r + 1].

    Returns whether every choice is in its range.
    """
    n_regions = len(taken)
    for row in range(len(moves)):
        # The first half of the moves starts supports, and the second ends them.
        for was_on in range(2):
            taken[:] = 0
            for giver in range(n_regions):
                choice = moves[row, was_on * n_regions + giver]
                if not 0 <= choice <= edges[giver + 1] - edges[giver]:
                    return False
                if choice == 0:
                    continue

                pair = edges[giver] + choice - 1
                receiver = pairs[pair, 1]
                if before[row, pair] != was_on or taken[giver] or taken[receiver]:
                    dropped[row] += 1
                    continue
                after[row, pair] = 1 - was_on
                taken[giver] = 1
                taken[receiver] = 1
    return True


_MOVE = Kernel(_move, "the paper's moves")


class _Moves:
    """For a batch. The present supports are the env's own, so this holds no state."""

    def __init__(self, env: SingleEnv | VectorEnv) -> None:
        regions = played_case(env).regions
        self._simulation = simulation_of(env)
        self._pairs = np.array(regions.pairs, np.int64, order="C")
        self._edges = np.searchsorted(self._pairs[:, 0], np.arange(regions.n_regions + 1)).astype(
            np.int64
        )
        self.choices = np.tile(np.diff(self._edges) + 1, 2)
        # Of each pair, in half of a mask.
        self._places = np.arange(len(self._pairs)) + self._pairs[:, 0] + 1
        self._move = _MOVE.caller()

    @property
    def _supports(self) -> Action:
        return self._simulation.supports

    def masks(self) -> Flags:
        masks = np.ones((len(self._supports), 2, self.choices.sum() // 2), np.bool_)
        active = self._supports[:, : len(self._pairs)].view(np.bool_)
        masks[:, 0, self._places] = ~active
        masks[:, 1, self._places] = active
        return masks.reshape(len(masks), -1)

    def supports(self, action: ArrayLike, shape: tuple[int, ...]) -> tuple[Action, Ints]:
        """Those after the moves, and how many were dropped."""
        given = np.asarray(action)
        if given.shape != shape:
            raise InputError(f"The action must have the shape {shape}, not {given.shape}.")
        if _holds_whole_numbers(given):
            moves = np.array(given, np.int64, order="C", ndmin=2)
            after = self._supports.copy()
            dropped = np.zeros(len(self._supports), np.int64)
            taken = np.zeros(len(self._edges) - 1, np.int64)
            if self._move(self._pairs, self._edges, moves, self._supports, after, dropped, taken):
                return after, dropped
        raise InputError(
            f"The action must hold whole numbers from 0 to {self.choices - 1}, not {given}."
        )


def _holds_whole_numbers(values: np.ndarray) -> bool:
    if values.dtype.kind == "f":
        return bool((np.abs(values) < 1e6).all() and not (values % 1).any())
    return values.dtype.kind in "iu"


class _Moving(Versioned):
    env: Any  # of either kind of wrapper
    _derived = ("_moves",)

    @functools.cached_property
    def _moves(self) -> _Moves:
        return _Moves(self.env)


@top_level
class PaperMoves(_Moving, Either):
    """The paper's own, stricter moves.

    Per epoch, each region starts at most one support and ends at most one, given or received.

    The action is `MultiDiscrete` with 2 x n_regions entries. Entry r is the support that region r
    starts to give, and entry n_regions + r the one that it ends: 0 for none, k for its k-th row in
    `pairs`.

    A choice that `action_masks` forbids does nothing. Nor does one that shares a region with a
    lower-numbered giver's choice of the same half, which a mask cannot express.
    `info["dropped_moves"]` counts both.

    Args:
        env: A single env, or the native vector env.
    """

    def __init__(self, env: SingleEnv | VectorEnv) -> None:
        super().__init__(env)
        self.action_space = spaces.MultiDiscrete(self._moves.choices)

    def action_masks(self) -> Flags:
        """Tell which choices do something, or are "none".

        Returns:
            A flag for each choice of all entries in a row, as MaskablePPO expects.
        """
        return self._moves.masks().ravel()

    def step(self, action: ArrayLike) -> StepResult:
        supports, dropped = self._moves.supports(action, self._moves.choices.shape)
        observation, reward, terminated, truncated, info = self.env.step(supports[0])
        info = info | {"dropped_moves": int(dropped[0])}
        return observation, reward, terminated, truncated, info

    @top_level
    class Vector(_Moving, VectorWrapper):
        def __init__(self, env: VectorEnv) -> None:
            super().__init__(env)
            self.single_action_space = spaces.MultiDiscrete(self._moves.choices)
            self.action_space = batch_space(self.single_action_space, self.num_envs)

        def action_masks(self) -> Flags:
            """A row for each env."""
            return self._moves.masks()

        def step(self, actions: Any) -> StepResult:
            supports, dropped = self._moves.supports(
                actions, (self.num_envs, len(self._moves.choices))
            )
            observation, reward, terminated, truncated, info = self.env.step(supports)
            info = info | {"dropped_moves": dropped, "_dropped_moves": np.ones(self.num_envs, bool)}
            return observation, reward, terminated, truncated, info
