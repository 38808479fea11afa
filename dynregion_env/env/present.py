"""For a policy that reads more than the observation: the days that its env is playing."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from dynregion_env._arrays import Observation
from dynregion_env._checks import InputError
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.forecast import Forecast
from dynregion_env.env.unwrapping import base_envs, case_of


@top_level
class Present(Versioned):
    """The present of a single env, or of each row of a vector env in this process. `case` is the env's."""

    def __init__(self, env: Any) -> None:
        self.case = case_of(env)
        self._days = [(base, row) for base in base_envs(env) for row in range(len(base._batch.over))]
        self._forecasts: dict[tuple[int, int, str], Forecast] = {}

    def running(self, observation: ArrayLike) -> Iterator[tuple[int, Observation]]:
        """Each row whose day is not over, with its part of the observation. That must be the env's latest."""
        rows = self.case.checked(observation).reshape(-1, self.case.observation_size)
        if len(rows) != len(self._days) or not all(
            base._started and base._batch.observations[row].tobytes() == seen.tobytes()
            for (base, row), seen in zip(self._days, rows, strict=True)
        ):
            raise InputError(
                "This policy reads the env that it was built on, so it takes only that env's latest observation."
            )
        return ((turn, rows[turn]) for turn, (base, row) in enumerate(self._days) if not base._batch.over[row])

    def forecast(self, row: int, n: int, seed: int, future: str) -> Forecast:
        """As the env's `forecast`, but the next call with the same `n` and `future` refills it."""
        base, own_row = self._days[row]
        key = row - own_row, n, future
        if key in self._forecasts:
            self._forecasts[key].refill(seed, row=own_row)
        else:
            self._forecasts[key] = base.forecast(n, seed, future, row=own_row, num_threads=1)
        return self._forecasts[key]

    def _state(self) -> dict[str, Any]:
        return vars(self) | {"_forecasts": {}}
