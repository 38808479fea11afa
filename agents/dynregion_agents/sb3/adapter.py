"""The native vector env as Stable-Baselines3 expects it."""

import copy
import inspect
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import iterate
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dynregion_agents._inner import passes_plainly
from dynregion_agents.sb3.notes import PAIRWISE, WRAPPERS, kind_of_question, wrapper_names
from dynregion_env import DynRegionsVectorEnv, InputError, PairwiseVectorEnv
from dynregion_env.toolkit import Case, Versioned, top_level

_OF_VECTOR_ENVS = ("num_envs", "num_threads", "autoreset_mode", "max_episode_steps")
_FIXED = {
    "observation",
    "max_orders",
    "reward",
    "gain",
    "shuffle",
    "regions",
    "pairs",
    *_OF_VECTOR_ENVS,
    *inspect.signature(Case).parameters,
}


@top_level
class Sb3VecEnv(Versioned, VecEnv):
    """The native vector env as Stable-Baselines3 expects it.

    An ended day's info has `terminal_observation`, `metrics` unless it was truncated, and `episode`
    as `Monitor` gives it: with the env's own rewards, whatever the wrappers make of them.

    If wrappers change observations or actions, a model that learns here keeps their names, so that
    it is not scored without them.

    Args:
        envs: From `gym.make_vec`, for "DynRegions-v0" or "DynRegionsPairwise-v0". It may be in any
            autoreset mode, and under any vector wrappers.
    """

    _unnoted: Sequence[str] = ()  # the wrappers, until they are seen to change something
    _resets_rows = True  # whether they let some envs be reset while the others go on

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(
            getattr(envs, "unwrapped", None), DynRegionsVectorEnv | PairwiseVectorEnv
        ):
            raise InputError(
                'Sb3VecEnv wraps gym.make_vec("DynRegions-v0", num_envs=N), or the same for '
                f'"DynRegionsPairwise-v0", not {envs!r}.'
            )
        if hasattr(envs.unwrapped, "reward_space"):
            raise InputError('Stable-Baselines3 needs reward="scalar".')
        self.envs = envs
        self._unnoted = wrapper_names(envs)
        # Copies, since they get notes.
        observations = copy.copy(envs.single_observation_space)
        actions = copy.copy(envs.single_action_space)
        if isinstance(base := envs.unwrapped, PairwiseVectorEnv):
            kind = kind_of_question(base.single_observation_space, base.single_action_space)
            vars(actions)[PAIRWISE] = kind
        super().__init__(envs.num_envs, observations, actions)
        self._began = time.monotonic()

    def seed_each(self, seeds: Sequence[int]) -> None:
        """Seed the next reset, as `seed` does.

        Args:
            seeds: One for each env. Equal ones give the same days.
        """
        self._seeds = list(seeds)

    def reset(self) -> Any:
        options = take_options(self)
        observations, _ = self.envs.reset(seed=list(self._seeds), options=options)  # type: ignore[arg-type]
        self._reset_seeds()
        self._note_changes(observations, actions=None)
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, over, cut, info = self.envs.step(self._actions)
        self._note_changes(observations, self._actions)
        ended = over | cut
        infos = _by_env(info, self.num_envs)
        last = [own.pop("final_obs", None) for own in infos]
        if ended.any():
            native: Any = self.envs.unwrapped
            totals = native.last_days()
            if native.autoreset_mode is not AutoresetMode.SAME_STEP:
                observations = copy.deepcopy(observations)  # a wrapper may write to them again
                last = list(iterate(self.envs.observation_space, observations))
                observations = self._next_days(observations, ended)
            for own in infos:
                own.pop("final_info", None)
                own.pop("metrics", None)
            for row in np.flatnonzero(ended):
                infos[row] |= self._last_info(totals[row], last[row], is_cut=not over[row])
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        owner = self._owner(attr_name)
        if owner is self.envs.unwrapped and attr_name in _FIXED:
            raise InputError(f"{attr_name} is fixed when the env is made; give it to gym.make_vec.")
        setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        result = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        if method_name == "action_masks":
            return list(result)
        return [result] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # The episode statistics are Monitor's, so evaluate_policy may rely on them.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _note_changes(self, observations: Any, actions: Any) -> None:
        if self._unnoted and not passes_plainly(self.envs, observations, actions):
            vars(self.observation_space)[WRAPPERS] = self._unnoted
            self._unnoted = ()

    def _next_days(self, observations: Any, ended: np.ndarray) -> Any:
        """Start them now, unless a wrapper can only reset all envs at once.

        Under such a one, each starts by Gymnasium's autoreset, in a step whose action is ignored.
        """
        if not self._resets_rows and not ended.all():
            return observations

        can_autoreset = self.envs.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
        try:
            firsts, _ = self.envs.reset(options={"reset_mask": ended.copy()})
        except (AssertionError, ValueError) as refusal:  # as Gymnasium's NormalizeObservation does
            if not can_autoreset:
                raise InputError(
                    "A wrapper cannot reset only some of the envs; use the default autoreset_mode."
                ) from refusal
            self._resets_rows = False
            return observations

        if can_autoreset and not _are_equal(observations, firsts, rows=~ended):
            self._resets_rows = False  # a wrapper has reset its memory of the other envs too
        return firsts

    def _last_info(
        self, totals: dict[str, Any], observation: Any, *, is_cut: bool
    ) -> dict[str, Any]:
        seconds = round(time.monotonic() - self._began, 6)
        info = {
            "terminal_observation": observation,
            "TimeLimit.truncated": is_cut,
            "episode": {"r": totals["reward"], "l": totals["steps"], "t": seconds},
        }
        if "metrics" in totals:
            info["metrics"] = totals["metrics"]
        return info

    def _owner(self, name: str) -> Any:
        """The outermost wrapper that has the attribute, or else the env."""
        layer = self.envs
        while isinstance(layer, VectorWrapper) and (
            hasattr(VectorWrapper, name) or not hasattr(layer, name)
        ):
            layer = layer.env
        return layer

    def _require_all(self, indices: VecEnvIndices) -> None:
        if sorted(self._get_indices(indices)) != list(range(self.num_envs)):
            raise InputError(
                "The days of the native vector env are one object, so indices must name all of "
                "them."
            )


def take_options(envs: VecEnv) -> dict[str, Any]:
    """What `set_options` left for the next reset. It is used up."""
    options, *others = envs._options
    envs._reset_options()
    if any(other is not options and repr(other) != repr(options) for other in others):
        raise InputError(
            "The days of the native vector env are reset together, so they must get the same "
            "options."
        )
    return options


def _are_equal(observations: Any, others: Any, rows: np.ndarray) -> bool:
    if isinstance(observations, dict):
        return all(_are_equal(part, others[name], rows) for name, part in observations.items())
    return np.array_equal(observations[rows], others[rows])


def _by_env(info: Any, n_envs: int) -> list[dict[str, Any]]:
    """What wrappers add, from Gymnasium's columns or from the list of `DictInfoToList`."""
    if isinstance(info, list):
        return [dict(own) for own in info]
    infos: list[dict[str, Any]] = [{} for _ in range(n_envs)]
    for key, values in info.items():
        if f"_{key}" in info and isinstance(values, np.ndarray):
            for own, value, present in zip(
                infos, values.tolist(), info[f"_{key}"].tolist(), strict=True
            ):
                if present:
                    own[key] = value
    return infos
