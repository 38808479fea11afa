"""For a policy that reads more than the observation: the days that its env is playing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dynregion_env._arrays import Observation
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import checked_bits
from dynregion_env.env.case import Case
from dynregion_env.env.vector import Forecast
from dynregion_env.observation.effects import EFFECTS
from dynregion_env.observation.previews import PREVIEW, Preview, Sketch, allocate_sketch
from dynregion_env.toolkit.unwrapping import base_envs, plainly_played_case


@top_level
class Present(Versioned):
    """The present of a single env, or of each row of a vector env in this process. `case` is the env's."""

    def __init__(self, env: Any) -> None:
        self.case = plainly_played_case(env)
        if any(base._case.instance.digest != self.case.instance.digest for base in base_envs(env)):
            raise InputError("This policy reads its env, so all envs of the batch must have the same city.")
        self._days = [(base, row) for base in base_envs(env) for row in range(len(base._batch.over))]
        self._forecasts: dict[tuple[int, int, str], Forecast] = {}
        self._sketches: dict[int, tuple[Case, Sketch]] = {}
        self._preview: Any = None

    def running(self, observation: ArrayLike) -> Iterator[tuple[int, Observation]]:
        """Each row whose day is not over, with its part of the observation. That must be the env's latest."""
        rows = np.atleast_2d(self.case.checked(observation))[:, : self.case.observation_size]
        if len(rows) != len(self._days) or not all(
            base._started and base._batch.observations[row].tobytes() == seen.tobytes()
            for (base, row), seen in zip(self._days, rows, strict=True)
        ):
            raise InputError(
                "This policy reads the env that it was built on, so it takes only that env's latest observation."
            )
        return ((turn, rows[turn]) for turn, (base, row) in enumerate(self._days) if not base._batch.over[row])

    @property
    def n_rows(self) -> int:
        """How many days the env plays at once."""
        return len(self._days)

    def case_in_play(self, row: int) -> Case:
        """In a city of many days, the case of the day that `row` is playing. Otherwise the env's."""
        base, own_row = self._days[row]
        return base._present_case(own_row)

    def forecast(self, row: int, n: int, seed: int, future: str) -> Forecast:
        """As the env's `forecast`, with the default observation. A call with the same `n` and `future` refills it."""
        base, own_row = self._days[row]
        key = row - own_row, n, future
        if key in self._forecasts:
            self._forecasts[key].refill(seed, row=own_row)
        else:
            self._forecasts[key] = Forecast(base, n, future, own_row, num_threads=1)
            self._forecasts[key].refill(seed)
        return self._forecasts[key]

    def preview(self, row: int, action: ArrayLike, pairs: ArrayLike) -> Preview:
        """What this epoch's matching would do under the action, and with each of those rows of `pairs` added."""
        (base, own_row), city = self._days[row], self.case.city
        supports = np.array(checked_bits(action, (self.case.n_bits,)), np.int8)
        added = np.array(pairs, np.int64, ndmin=1)
        if added.ndim != 1 or not all(0 <= pair < len(city.pairs) and not supports[pair] for pair in added.tolist()):
            raise InputError(f"The pairs to add must be rows of env.unwrapped.pairs that are off, not {pairs!r}.")
        if not base._started:
            raise ResetNeeded("A preview needs a running day; call reset().")
        base._was_read = True
        changes, matters = np.zeros((len(added), 3, len(EFFECTS))), np.zeros(len(added), np.bool_)
        batch, own_row = base._batch.playing(own_row)
        if (key := row - own_row) not in self._sketches or self._sketches[key][0] is not batch.case:
            self._sketches[key] = batch.case, allocate_sketch(batch.city)
        sketch = self._sketches[key][1]
        arguments = batch.city, batch.days, sketch, own_row, supports, added, changes, matters
        self._preview = self._preview or PREVIEW.typed_as(*arguments)
        self._preview(*arguments)
        return Preview(sketch.tables[0, :, :-1].copy(), changes, matters)

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_forecasts": {}, "_sketches": {}, "_preview": None}
