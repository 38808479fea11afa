"""Several cities as one Stable-Baselines3 vector env."""

import functools
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dynregion_agents.legacy.shared.layout import Layout, present_of, reward_scale
from dynregion_agents.sb3.adapter import Sb3VecEnv, take_options
from dynregion_env import DynRegionsVectorEnv, InputError, Padded
from dynregion_env.toolkit import (
    Case,
    Observation,
    Present,
    Twins,
    suite_tasks,
    top_level,
    training_seed,
    whole_number,
)


@top_level
class MixedVecEnv(VecEnv):
    """Several cities as one Stable-Baselines3 vector env.

    Rewards are scaled so that small and large cities are about equally noisy; `info["episode"]` has
    the true ones. Seeds map far from the benchmark's. `set_options` takes `copy_from` and
    `reset_mask`, with an entry for each env of all cases.

    Args:
        cases: A list in which each is a task's id, the env's arguments or a `Case`. The name of a
            split gives its tasks.
        days_each: The envs of each case.
        twins: So many neighbouring envs play the same day, with or without a seed.
        padded: If false, the cases must have the same spaces, and keep them.
        observation: As for the env. With the default, and without `max_regions`, an observation is
            the one flat row that `SharedPolicy` reads. Otherwise the spaces are those of `Padded`.
        max_regions: As for `Padded`.
        edition: Of the suite, if `cases` names a split.
    """

    def __init__(
        self,
        cases: str | Sequence[Case | Mapping[str, Any] | str],
        days_each: int = 8,
        twins: int = 1,
        padded: bool = True,
        *,
        observation: str = "features",
        max_regions: int | None = None,
        edition: int = 1,
    ) -> None:
        if whole_number("days_each", days_each, 1) % whole_number("twins", twins, 1):
            raise InputError(f"days_each must be a multiple of twins, not {days_each} for {twins}.")
        self._cases = _cases(cases, edition)
        self._days_each = days_each
        self._twins = twins
        is_tables = padded and (max_regions is not None or observation != "features")
        self._layout = Layout.holding(self._cases) if padded and not is_tables else None

        self._parts = []
        for case in self._cases:
            # The network takes nearly all of the time, and torch's threads hold the cores.
            envs: Any = DynRegionsVectorEnv(
                days_each, num_threads=1, instance=case, observation=observation
            )
            if is_tables:
                envs = Padded(envs) if max_regions is None else Padded(envs, max_regions)
            self._parts.append(Sb3VecEnv(envs))

        observation_space = self._parts[0].observation_space
        action_space = self._parts[0].action_space
        if self._layout is not None:
            observation_space, action_space = self._layout.spaces()
        if len(self._cases) > 1:  # a model of several cities is bound to none
            vars(observation_space).pop("regions", None)
            vars(action_space).pop("regions", None)
        super().__init__(days_each * len(self._cases), observation_space, action_space)
        self.seed(secrets.randbits(64))  # twins need a common seed, also if nobody gives one

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = training_seed(seed or 0) + Twins(self._twins).groups(self.num_envs)
        for part, batch in zip(self._parts, seeds.reshape(len(self._parts), -1), strict=True):
            part.seed_each(batch.tolist())
        return list(seeds.tolist())

    def reset(self) -> Any:
        options = take_options(self)
        own_options = [self._options_of_part(options, index) for index in range(len(self._parts))]
        for part, own in zip(self._parts, own_options, strict=True):
            part.set_options(own)
        return self._join([part.reset() for part in self._parts])

    def step_async(self, actions: Any) -> None:
        batches = actions.astype(np.int8).reshape(len(self._parts), self._days_each, -1)
        for part, batch in zip(self._parts, batches, strict=True):
            part.step_async(batch[:, : part.envs.action_space.shape[-1]])  # type: ignore[index]

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, over, infos = zip(
            *(part.step_wait() for part in self._parts), strict=True
        )
        scaled = [
            reward_scale(case) * batch for case, batch in zip(self._cases, rewards, strict=True)
        ]
        joined = [info for batch in infos for info in batch]
        if self._layout is not None:
            for row in np.flatnonzero(np.concatenate(over)).tolist():
                last = joined[row]["terminal_observation"][None]
                joined[row]["terminal_observation"] = self._pad(row // self._days_each, last)[0]
        return self._join(observations), np.concatenate(scaled), np.concatenate(over), joined

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = [value for part in self._parts for value in part.get_attr(attr_name)]
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            f"The cases of a MixedVecEnv are fixed when it is made, so {attr_name} cannot be set."
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError(f"A MixedVecEnv cannot call {method_name} on its days.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _options_of_part(self, options: dict[str, Any], index: int) -> dict[str, Any]:
        """Cut to the envs of one case, and with rows counted from its first."""
        first = index * self._days_each
        own = dict(options)
        for name in options.keys() & {"copy_from", "reset_mask"}:
            if np.shape(options[name]) != (self.num_envs,):
                raise InputError(
                    f"{name} must have an entry for each of {self.num_envs} envs, not "
                    f"{options[name]!r}."
                )
            own[name] = np.asarray(options[name])[first : first + self._days_each]
        if "copy_from" in own:
            if not np.isin(own["copy_from"], range(first, first + self._days_each)).all():
                raise InputError(
                    "copy_from must name a row of each env's own case, not "
                    f"{options['copy_from']!r}."
                )
            own["copy_from"] = own["copy_from"] - first
        return own

    def _join(self, batches: Sequence[Any]) -> Any:
        if isinstance(batches[0], dict):
            return {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
        return np.concatenate([self._pad(index, batch) for index, batch in enumerate(batches)])

    def _pad(self, index: int, observations: Observation) -> Observation:
        if self._layout is None:
            return observations
        return self._layout.pad(self._cases[index], observations, self._presents[index])

    @functools.cached_property
    def _presents(self) -> list[Present | None]:
        return [
            present_of(part.envs, case) for part, case in zip(self._parts, self._cases, strict=True)
        ]


def _cases(given: Any, edition: int) -> list[Case]:
    if isinstance(given, str):
        given = (
            [given]
            if given in gymnasium.registry
            else [task.id for task in suite_tasks(given, edition)]
        )
    known = [_arguments_of(case) for case in given]
    if not known or not all(isinstance(case, Case | Mapping) for case in known):
        raise InputError(
            f"cases must be a split's name, or a list of task ids or of the env's arguments, as in "
            f"[{{'instance': 'A'}}], not {given!r}."
        )
    return [case if isinstance(case, Case) else Case(**case) for case in known]


def _arguments_of(case: Any) -> Any:
    """Of a task's id. Anything else stays as it is."""
    if isinstance(case, str) and case in gymnasium.registry:
        return gymnasium.registry[case].kwargs
    return case
