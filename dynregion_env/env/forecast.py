"""Copies of an env's present, to plan on."""

import secrets
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Ints
from dynregion_env._checks import InputError, suggestion, whole_number
from dynregion_env.env.base import BaseEnv, seeds_for
from dynregion_env.env.batch import Batch, seed_bits
from dynregion_env.env.rollouts import BY_RULE, REFILL, ROLL_OUT, Rollouts
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.linear_rule import LinearRule, PlacedRule, place_rule
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.simulator.futures import FUTURES
from dynregion_env.simulator.parameters import MAX_EPOCHS
from dynregion_env.simulator.state import allocate_days

NO_SUPPORTS = LinearRule(-1.0, {}, least_wait=1e9)


class Futures(BaseEnv):
    """What a `Forecast` has beyond a vector env."""

    num_envs: int
    _rule: tuple[LinearRule, PlacedRule] | None
    _refill: Callable[..., None] | None
    _roll_out: Callable[..., None] | None

    def _follow(self, origin: BaseEnv, future: str, row: int) -> None:
        if not isinstance(future, str) or future not in FUTURES:
            raise InputError(f"future must be one of {FUTURES}, not {future!r}{suggestion(str(future), FUTURES)}.")
        self._origin, self._future, self._row = origin, future, row
        self._prepare()

    @property
    def time(self) -> float:
        """The forecast's present minute. Its rows step together."""
        return float(self._batch.days.clock["time"][0])

    @property
    def observations(self) -> Any:
        """Those of the forecast's present minute, as `reset` or `step` would have returned them."""
        return self._observations()

    def refill(self, seed: int | Sequence[int] | None = None, *, row: int | None = None) -> None:
        """Copy the origin's present again, into the same memory. The arguments are those of `forecast`."""
        asked = whole_number("row", self._row if row is None else row, 0, len(self._origin._batch.over) - 1)
        origin, row = self._origin._batch.playing(asked)
        if not self._origin._started or origin.over[row]:
            raise ResetNeeded("A forecast needs a running day; call reset().")
        if origin.case.turn != self._case.turn:  # another day of the city, with tables of its own
            self._batch.close()
            self._case = origin.case
            self._batch = Batch(origin.case, self.num_envs, self._batch.n_threads, self._has_previews)
            vars(self).pop("_entities", None)
            self._prepare()
        batch = self._batch
        if isinstance(seed, Sequence | np.ndarray):
            self._keys[:] = [
                secrets.randbits(64) if one is None else seed_bits(one) for one in seeds_for(self.num_envs, seed)
            ]
        else:
            first = secrets.randbits(64) if seed is None else seed_bits(whole_number("seed", seed))
            np.add(self._rows, np.uint64(first), out=self._keys, dtype=np.uint64, casting="unsafe")
        arguments = batch.city, origin.days, batch.days, batch.scratch, self._keys, row, FUTURES.index(self._future)
        self._refill = self._refill or REFILL.typed_as(*arguments)
        self._refill(*arguments)
        batch.observations[:] = origin.observations[row]
        batch.was_written = True
        self._row, self._started = asked, True
        self._origin._was_read = True
        self._origin._was_foreseen |= self._future == "true" or (self._future == "sampled" and self._case.foretells)

    def rollouts(
        self,
        actions: ArrayLike,
        epochs: int,
        then: LinearRule = NO_SUPPORTS,
        *,
        rows: slice = slice(None),
        ends: bool = False,
    ) -> Rollouts:
        """Play each candidate on each row's future for so many epochs. The forecast stays where it is.

        actions: the candidates' first actions, of shape (candidates, pairs); or (candidates, steps, pairs) for their
            first several. After those, and for an entry of -1, the rule `then` decides.
        rows: the futures to use. ends: whether to fill in the result's `regions`.
        """
        batch, chosen = self._batch, np.ascontiguousarray(self._rows[rows])
        if not self._started or batch.over[rows].any():
            raise ResetNeeded("Rollouts need running days; call refill().")
        plans, epochs = self._plans(actions), whole_number("epochs", epochs, 1, MAX_EPOCHS)
        if self._rule is None or self._rule[0] is not then:
            if not isinstance(then, LinearRule):
                raise InputError(f"then must be a LinearRule, not {then!r}; for any other policy, step the forecast.")
            self._rule = then, place_rule(batch.city, then)
        shape, regions = (len(plans), len(chosen)), self._notes.plain.regions[: None if ends else 0]
        require_memory("These rollouts", shape[0] * shape[1] * (8 * epochs + regions.nbytes), "play fewer at once")
        result = Rollouts(
            np.zeros((*shape, epochs)), np.zeros((*shape, len(regions)), regions.dtype), np.zeros(shape, np.int64)
        )
        arguments = batch.city, batch.days, self._trial, batch.scratch, self._notes, self._rule[1], chosen, plans
        self._roll_out = self._roll_out or ROLL_OUT.typed_as(*arguments, *result)
        self._roll_out(*arguments, *result)
        return result

    def _plans(self, actions: ArrayLike) -> Action:
        given, n_bits = np.asarray(actions), self._case.n_bits
        if given.ndim not in (2, 3) or given.shape[-1] != n_bits:
            raise InputError(f"The candidates must have the shape (candidates, {n_bits}), not {given.shape}.")
        plans = np.array(given if given.dtype.kind in "biuf" else 2, np.int8, order="C")
        if plans.tobytes().translate(None, b"\0\1\xff") or (given.dtype != np.int8 and (plans != given).any()):
            raise InputError(f"The candidates must hold only 0, 1 and {BY_RULE}.")
        return plans if plans.ndim == 3 else plans[:, None]

    def _prepare(self) -> None:
        self._rows: Ints = np.arange(self.num_envs, dtype=np.int64)
        self._keys = np.zeros(self.num_envs, np.uint64)
        self._trial, self._notes = allocate_days(self._case.city, 1), allocate_notes(self._case.city)
        self._rule = self._refill = self._roll_out = None

    def _state(self) -> dict[str, Any]:
        return super()._state() | dict.fromkeys(("_trial", "_notes", "_rule", "_refill", "_roll_out"))

    def _restore(self, state: dict[str, Any], version: int) -> None:
        super()._restore(state, version)
        self._prepare()
