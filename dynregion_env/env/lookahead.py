"""The memory in which a forecast's batch is refilled and plays rollouts."""

import numpy as np

from dynregion_env._arrays import Action, Array, dtype_of, indices
from dynregion_env.env.batch import Batch, Section
from dynregion_env.env.rollouts import REFILL, ROLL_OUT, Rollouts
from dynregion_env.machinery.resources import require_memory
from dynregion_env.observation.features import RegionFeatures
from dynregion_env.observation.linear_rule import LinearRule, PlacedRule, place_rule
from dynregion_env.observation.observe import allocate_notes
from dynregion_env.simulator.futures import FUTURES
from dynregion_env.simulator.state import allocate_states


class Lookahead:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._rows = np.arange(batch.n_envs, dtype=np.int64)
        self._trial = allocate_states(batch.room, n_envs=1)
        self._notes = allocate_notes(batch.city, batch.room)
        self._placed_rule: tuple[LinearRule, PlacedRule] | None = None
        self._refill = REFILL.caller()
        self._roll_out = ROLL_OUT.caller()

    def refill(self, present: Section, keys: Array[np.uint64], future: str) -> None:
        """Make each env a copy of that one, with the future of its key."""
        batch = self._batch
        batch.announce_change()
        kind = FUTURES.index(future)
        self._refill(batch.city, present.states, batch.states, batch.scratch, keys, kind)
        batch.observations[:] = present.observations

    def roll_out(
        self, plans: Action, epochs: int, then: LinearRule, rows: slice, *, ends: bool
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

        memory = self._trial, batch.scratch, self._notes
        self._roll_out(
            batch.city, batch.states, *memory, self._placed(then), chosen, plans, *result
        )
        return result

    def _placed(self, rule: LinearRule) -> PlacedRule:
        if self._placed_rule is not None:
            last_rule, placed = self._placed_rule
            if last_rule is rule:
                return placed
        placed = place_rule(self._batch.city, rule)
        self._placed_rule = rule, placed
        return placed
