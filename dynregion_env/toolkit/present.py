"""For a policy that reads more than the observation: the days that its env is playing."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from dynregion_env._arrays import Observation, indices
from dynregion_env._checks import InputError
from dynregion_env._gym_types import EnvLike
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base import simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.inputs import checked_bits
from dynregion_env.env.simulation import Simulation
from dynregion_env.env.vector import Forecast
from dynregion_env.observation.action_preview import Preview
from dynregion_env.toolkit.unwrapping import base_envs, plainly_played_case


@top_level
class Present(Versioned):
    """The present of an env, for a policy that looks ahead or previews the matching.

    A single env has the one row 0, and a vector env a row for each of its envs.

    Args:
        env: A single env, or a vector env in this process, with or without wrappers.

    Attributes:
        case: The env's.
    """

    _derived = ("_forecasts",)

    def __init__(self, env: EnvLike) -> None:
        self.case = plainly_played_case(env)
        bases = base_envs(env)
        digests = {simulation_of(base).case.instance.digest for base in bases}
        if len(digests) > 1:
            raise InputError(
                "This policy reads its env, so all envs of the batch must have the same city."
            )
        self._rows = [(base, row) for base in bases for row in range(simulation_of(base).n_envs)]
        self._derive()

    @property
    def n_rows(self) -> int:
        """How many days the env plays at once."""
        return len(self._rows)

    def running(self, observation: ArrayLike) -> Iterator[tuple[int, Observation]]:
        """Go through the rows whose day is not over.

        Args:
            observation: The env's latest, as the policy was handed it.

        Returns:
            Each such row, with its part of the default observation.
        """
        shown = np.atleast_2d(self.case.checked(observation))[:, : self.case.observation_size]
        if len(shown) != self.n_rows or not all(map(self._is_latest, range(self.n_rows), shown)):
            raise InputError(
                "This policy reads the env that it was built on, so it takes only that env's "
                "latest observation."
            )
        return (
            (row, shown[row])
            for row, (base, own_row) in enumerate(self._rows)
            if not simulation_of(base).over[own_row]
        )

    def case_in_play(self, row: int) -> Case:
        """Tell which day is being played.

        Args:
            row: Of the env.

        Returns:
            In a city of many days, the case of that row's day. Otherwise the env's.
        """
        base, own_row = self._rows[row]
        return simulation_of(base).case_in_play(own_row)

    def forecast(self, row: int, n: int, seed: int, future: str) -> Forecast:
        """Copy a row's present, as the env's own `forecast` does.

        Args:
            row: Of the env.
            n: The number of copies.
            seed: Copy i gets the future seed + i.
            future: "sampled", "none" or "true".

        Returns:
            A forecast with the default observation. The next call with the same `n` and `future`
            refills this same one.
        """
        base, own_row = self._rows[row]
        key = row - own_row, n, future
        if key not in self._forecasts:
            self._forecasts[key] = Forecast(base, n, future, own_row, num_threads=1)
        self._forecasts[key].refill(seed, row=own_row)
        return self._forecasts[key]

    def preview(self, row: int, action: ArrayLike, pairs: ArrayLike) -> Preview:
        """Solve this epoch's matching ahead of time. No time passes.

        Args:
            row: Of the env.
            action: The supports to assume.
            pairs: Rows of `env.unwrapped.pairs` that are off in it. Each is tried in addition.

        Returns:
            What the matching would do under the action, and what each of those pairs would change.
        """
        supports = np.array(checked_bits(action, (self.case.n_bits,)), np.int8)
        added = np.array(pairs, np.int64, ndmin=1)
        n_pairs = len(self.case.regions.pairs)
        if added.ndim != 1 or not all(
            0 <= pair < n_pairs and not supports[pair] for pair in added.tolist()
        ):
            raise InputError(
                f"The pairs to add must be rows of env.unwrapped.pairs that are off, not {pairs!r}."
            )
        base, own_row = self._rows[row]
        return simulation_of(base).preview(own_row, supports, indices(added))

    def _is_latest(self, row: int, shown: Observation) -> bool:
        base, own_row = self._rows[row]
        simulation = simulation_of(base)
        latest = simulation.features[own_row]
        return simulation.is_started and bool(latest.tobytes() == shown.tobytes())

    def _derive(self) -> None:
        # By an env's first row, the number of copies, and the future.
        self._forecasts: dict[tuple[int, int, str], Forecast] = {}


def place_of(present: Present, row: int) -> tuple[Simulation, int]:
    """The simulation that plays this row, and the row's number there."""
    base, own_row = present._rows[row]
    return simulation_of(base), own_row
