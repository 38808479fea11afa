"""The memory in which a forecast's batch is refilled and plays rollouts."""

import numpy as np

from dynregion_env._arrays import Action, Array, dtype_of, indices
from dynregion_env.env.base_policies import BasePolicy, Placed, place
from dynregion_env.env.batch import Batch, Section
from dynregion_env.env.rollouts import REFILL, ROLL_OUT, Rollouts
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.simulator.futures import FUTURES
from dynregion_env.simulator.state import allocate_states


class Lookahead:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._rows = np.arange(batch.n_envs, dtype=np.int64)
        self._trial = allocate_states(batch.room, n_envs=1)
        self._notes = allocate_notes(batch.city, batch.room)
        self._then: BasePolicy | None = None  # that the last rollouts followed
        self._refill = REFILL.caller()

    def refill(self, present: Section, keys: Array[np.uint64], future: str) -> None:
        """Make each env a copy of that one, with the future of its key."""
        batch = self._batch
        batch.announce_change()
        kind = FUTURES.index(future)
        self._refill(batch.city, present.states, batch.states, batch.scratch, keys, kind)
        batch.observations[:] = present.observations

    def roll_out(
        self, plans: Action, epochs: int, then: BasePolicy, rows: slice, *, ends: bool
    ) -> Rollouts:
        batch = self._batch
        chosen = indices(np.ascontiguousarray(self._rows[rows]))
        shape = len(plans), len(chosen)
        n_regions = len(batch.city.regions) if ends else 0
        region_type = dtype_of(RegionFeatures)
        n_bytes = len(plans) * len(chosen) * (8 * epochs + n_regions * region_type.itemsize)
        require_memory("These rollouts", n_bytes, "play fewer at once")
        result = Rollouts(
            rewards=np.zeros((*shape, epochs)),
            regions=np.zeros((*shape, n_regions), region_type),  # type: ignore[arg-type]
            outcomes=np.zeros(shape, np.int64),
        )

        if then is not self._then:
            self._follow(then)
        memory = self._trial, batch.scratch, self._notes
        self._roll_out(batch.city, batch.states, *memory, self._placed, chosen, plans, *result)
        return result

    def _follow(self, then: BasePolicy) -> None:
        self._placed: Placed = place(self._batch.day, then)
        if type(then) is not type(self._then):  # each kind has a kernel of its own
            self._roll_out = ROLL_OUT.caller()
        self._then = then
