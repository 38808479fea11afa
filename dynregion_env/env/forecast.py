"""Copies of an env's present, to plan on."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, dtype_of
from dynregion_env._checks import InputError, is_sequence, suggestion, whole_number
from dynregion_env.env.base import BaseEnv
from dynregion_env.env.batch import seed_bits
from dynregion_env.env.inputs import seeds_for
from dynregion_env.env.rollouts import BY_RULE, REFILL, ROLL_OUT, Rollouts
from dynregion_env.env.simulation import Simulation
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.linear_rule import LinearRule, PlacedRule, place_rule
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.simulator.futures import FUTURES
from dynregion_env.simulator.parameters import MAX_EPOCHS
from dynregion_env.simulator.state import allocate_states

NO_SUPPORTS = LinearRule(-1.0, {}, least_wait=1e9)

_NOT_STORED = ("_trial", "_notes", "_placed_rule", "_refill", "_roll_out")


class Futures(BaseEnv):
    """What a `Forecast` has beyond a vector env."""

    num_envs: int
    _row: int
    _refill: Callable[..., None] | None
    _roll_out: Callable[..., None] | None

    @property
    def time(self) -> float:
        """The forecast's present minute. Its rows step together."""
        return float(self._simulation.batch.states.clock["time"][0])

    @property
    def observations(self) -> Any:
        """Those of the present minute, as `reset` or `step` would have returned them."""
        return self._simulation.observations()

    def refill(self, seed: int | Sequence[int] | None = None, *, row: int | None = None) -> None:
        """Copy the origin's present again, into the same memory.

        Args:
            seed: Copy i gets the future seed + i. In a list with a seed for each copy, equal ones
                give the same future.
            row: Which env of a vector env to copy; by default the same as before.
        """
        row = self._row if row is None else row
        source, source_row = self._origin.playing(row)
        if not self._origin.is_started or source.over[source_row]:
            raise ResetNeeded("A forecast needs a running day; call reset().")
        if source.case.day_index != self._case.day_index:
            self._simulation.move_to(source.case)
            self._prepare()

        batch = self._simulation.batch
        batch.announce_change()
        self._set_keys(seed)
        future = FUTURES.index(self._future)
        arguments: Any = (
            batch.city,
            source.states,
            batch.states,
            batch.scratch,
            self._keys,
            source_row,
            future,
        )
        self._refill = self._refill or REFILL.typed_as(*arguments)
        self._refill(*arguments)
        batch.observations[:] = source.observations[source_row]
        self._row = row
        self._simulation.is_started = True

        self._origin.was_read = True
        if self._future == "true" or (self._future == "sampled" and self._case.foretells):
            self._origin.was_foreseen = True

    def rollouts(
        self,
        actions: ArrayLike,
        epochs: int,
        then: LinearRule = NO_SUPPORTS,
        *,
        rows: slice = slice(None),
        ends: bool = False,
        builtin_cost: bool = False,
    ) -> Rollouts:
        """Play each candidate on each future, in compiled code. The forecast stays where it is.

        Args:
            actions: The candidates' first actions, of shape (candidates, pairs); or of shape
                (candidates, steps, pairs) for their first several.
            epochs: How many epochs to play.
            then: It decides after those actions, and for any of their entries that is -1.
            rows: Which of the futures to use.
            ends: Whether to fill in the result's `regions`.
            builtin_cost: Compiled code cannot call an `objective`. Under one, this must say that
                rewards by the built-in cost will do.

        Returns:
            For each candidate and future: the `rewards` of each epoch, the `regions`' features at
            the end, and `outcomes`, which are equal where the first epoch does the same.
        """
        batch = self._simulation.batch
        if self._case.objective is not None and not builtin_cost:
            raise InputError(
                f"Rollouts cannot call the objective {self._case.objective.name}; step the "
                "forecast, or pass builtin_cost=True."
            )
        if not self._simulation.is_started or batch.over[rows].any():
            raise ResetNeeded("Rollouts need running days; call refill().")
        chosen = np.ascontiguousarray(self._rows[rows])
        plans = self._checked_plans(actions)
        epochs = whole_number("epochs", epochs, 1, MAX_EPOCHS)
        rule = self._place(then)

        shape = len(plans), len(chosen)
        n_regions = len(batch.city.regions) if ends else 0
        region_type = dtype_of(RegionFeatures)
        n_bytes = len(plans) * len(chosen) * (8 * epochs + n_regions * region_type.itemsize)
        require_memory("These rollouts", n_bytes, "play fewer at once")
        regions: Any = np.zeros((*shape, n_regions), region_type)
        result = Rollouts(np.zeros((*shape, epochs)), regions, np.zeros(shape, np.int64))

        arguments: Any = (
            batch.city,
            batch.states,
            self._trial,
            batch.scratch,
            self._notes,
            rule,
            chosen,
            plans,
            *result,
        )
        self._roll_out = self._roll_out or ROLL_OUT.typed_as(*arguments)
        self._roll_out(*arguments)
        return result

    def _follow(self, origin: Simulation, future: str, row: int) -> None:
        if not isinstance(future, str) or future not in FUTURES:
            hint = suggestion(str(future), FUTURES)
            raise InputError(f"future must be one of {FUTURES}, not {future!r}{hint}.")
        self._origin = origin
        self._future = future
        self._row = row
        self._prepare()

    def _prepare(self) -> None:
        batch = self._simulation.batch
        self._rows = np.arange(self.num_envs, dtype=np.int64)
        self._keys = np.zeros(self.num_envs, np.uint64)
        self._trial = allocate_states(batch.city, batch.room, n_envs=1)
        self._notes = allocate_notes(batch.city, batch.room)
        self._placed_rule: tuple[LinearRule, PlacedRule] | None = None
        self._refill = None
        self._roll_out = None

    def _set_keys(self, seed: int | Sequence[int] | None) -> None:
        if is_sequence(seed) or isinstance(seed, np.ndarray):
            self._keys[:] = [_key_of(own) for own in seeds_for(self.num_envs, seed)]
        else:
            first = _key_of(None if seed is None else whole_number("seed", seed))
            np.add(self._rows, np.uint64(first), out=self._keys, dtype=np.uint64, casting="unsafe")

    def _place(self, rule: LinearRule) -> PlacedRule:
        if not isinstance(rule, LinearRule):
            raise InputError(
                f"then must be a LinearRule, not {rule!r}; for any other policy, step the forecast."
            )
        if self._placed_rule is not None:
            last_rule, placed = self._placed_rule
            if last_rule is rule:
                return placed
        placed = place_rule(self._case.city, rule)
        self._placed_rule = rule, placed
        return placed

    def _checked_plans(self, actions: ArrayLike) -> Action:
        """Of shape (candidates, steps, pairs)."""
        given = np.asarray(actions)
        n_bits = self._case.n_bits
        if given.ndim not in (2, 3) or given.shape[-1] != n_bits:
            raise InputError(
                f"The candidates must have the shape (candidates, {n_bits}), not {given.shape}."
            )

        if given.dtype.kind in "biuf":
            plans = np.array(given, np.int8, order="C")
            is_exact = given.dtype == np.int8 or (plans == given).all()
            # Deleting the allowed bytes is much faster than a comparison.
            if is_exact and not plans.tobytes().translate(None, b"\0\1\xff"):
                return plans if plans.ndim == 3 else plans[:, None]
        raise InputError(f"The candidates must hold only 0, 1 and {BY_RULE}.")

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in super()._state().items() if name not in _NOT_STORED}

    def _restore(self, state: dict[str, Any], version: int) -> None:
        super()._restore(state, version)
        self._prepare()


def _key_of(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else seed_bits(seed)
