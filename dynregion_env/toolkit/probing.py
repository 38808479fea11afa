"""What one wrapper changes.

Its class need not tell, so a copy of it is tried on an env of our own.
"""

import copy
from collections.abc import Callable
from typing import Any, cast

import gymnasium
import numpy as np

from dynregion_env._arrays import AnyObservation
from dynregion_env._checks import warn
from dynregion_env._gym_types import EnvLike, SingleEnv, VectorEnv
from dynregion_env.env.base import BaseEnv, simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.simulation import first_of
from dynregion_env.env.vector import DynRegionsVectorEnv
from dynregion_env.toolkit.layers import is_sb3_wrapper, layers_of, wrapped_by
from dynregion_env.toolkit.padding import Padding, PadsTables

OBSERVATIONS = "observations"
ACTIONS = "actions"
PROBE_STEPS = 60  # and never a day's last, at which a wrapper may write a record

# Of Gymnasium and Stable-Baselines3. Some write files, so they must not be tried.
_HARMLESS = {
    "Autoreset",
    "DictInfoToList",
    "HumanRendering",
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
}
_PASSING_STEPS = (
    gymnasium.Wrapper.step,
    gymnasium.RewardWrapper.step,
    gymnasium.vector.VectorWrapper.step,
    gymnasium.vector.VectorRewardWrapper.step,
)
_PASSING_RESETS = gymnasium.Wrapper.reset, gymnasium.vector.VectorWrapper.reset


def padding_of(env: EnvLike) -> Padding | None:
    paddings = (layer.padding for layer in layers_of(env) if isinstance(layer, PadsTables))
    return next(paddings, None)


def doubtful_wrappers(env: EnvLike) -> list[EnvLike]:
    """Those that may change observations or actions, from the outside in."""
    wrappers = (layer for layer in layers_of(env) if wrapped_by(layer) is not None)
    return [wrapper for wrapper in wrappers if not _is_harmless(wrapper)]


def passes_plainly(envs: VectorEnv, seen: AnyObservation, actions: np.ndarray | None) -> bool:
    """Whether a native vector env's wrappers have left its last step or reset as it was."""
    simulation = simulation_of(envs)
    padding = padding_of(envs)
    plain = simulation.observations()
    if not _is_same(seen, padding(plain) if padding else plain):
        return False
    if actions is None or not simulation.steps.all():  # a new day has cleared its supports
        return True
    received = simulation.actions.reshape(envs.num_envs, -1)
    sent = np.reshape(actions, (envs.num_envs, -1))[:, : received.shape[1]]
    return np.array_equal(sent > 0, received)


def changes(wrapper: EnvLike, case: Case) -> set[str]:
    """Of OBSERVATIONS and ACTIONS."""
    if _is_harmless(wrapper):
        return set()
    _, inner, *_ = layers_of(wrapper)
    if wrapper.action_space.shape != inner.action_space.shape:
        return {ACTIONS}
    try:
        return _try_copy(wrapper, case)
    except Exception as error:  # whatever the wrapper raises
        if wrapper.observation_space.shape != inner.observation_space.shape:
            return {OBSERVATIONS}
        warn(
            f"cannot tell whether {type(wrapper).__name__} changes observations or actions "
            f"({type(error).__name__}: {error}); if it does, the policy's results are wrong."
        )
        return set()


def _is_harmless(wrapper: EnvLike) -> bool:
    cls = type(wrapper)
    is_of_a_library = cls.__module__.startswith(("gymnasium.", "stable_baselines3."))
    if is_of_a_library and cls.__name__ in _HARMLESS:
        return True
    passes_steps = getattr(cls, "step", None) in _PASSING_STEPS
    passes_resets = getattr(cls, "reset", None) in _PASSING_RESETS
    return isinstance(wrapper, PadsTables) or (passes_steps and passes_resets)


def _try_copy(wrapper: EnvLike, case: Case) -> set[str]:
    """Play random actions through a copy of the wrapper, and look at what comes out on
    each side.
    """
    probe = _probe_for(wrapper, case)
    padding = padding_of(probe)
    simulation = simulation_of(probe)
    copied = _copy_around(wrapper, probe)
    seen = copied.reset() if is_sb3_wrapper(wrapper) else copied.reset(seed=0)[0]

    found = set()
    random = np.random.default_rng(0)
    for epoch in range(1, min(PROBE_STEPS, case.n_epochs - 1) + 1):
        plain = simulation.observations()
        if isinstance(probe, gymnasium.Env):
            plain = first_of(plain)
        if not _is_same(seen, padding(plain) if padding else plain):
            found.add(OBSERVATIONS)

        action = random.integers(2, size=probe.action_space.shape or (), dtype=np.int8)
        seen = copied.step(action.copy())[0]
        has_arrived = np.array_equal(
            action[..., : case.n_bits].ravel(), simulation.supports.ravel()
        )
        if not has_arrived or simulation.status["epoch"][0] != epoch:
            return {ACTIONS}
    return found


def _probe_for(wrapper: EnvLike, case: Case) -> SingleEnv | VectorEnv:
    """A new env that shows what the wrapper is shown."""
    _, *layers = layers_of(wrapper)
    observation = "features"
    max_orders = None
    if isinstance(layers[-1], BaseEnv):
        observation = simulation_of(layers[-1]).observation
        max_orders = simulation_of(layers[-1]).max_orders

    probe: SingleEnv | VectorEnv
    if isinstance(wrapper, gymnasium.Wrapper):
        probe = DynRegionsEnv(case, observation=observation, max_orders=max_orders)
    else:
        probe = DynRegionsVectorEnv(
            cast(VectorEnv, wrapper).num_envs,
            num_threads=1,
            instance=case,
            observation=observation,
            max_orders=max_orders,
        )
    for layer in layers:
        if isinstance(layer, PadsTables):
            padded: Callable[..., SingleEnv | VectorEnv] = type(layer)  # type: ignore[assignment]
            return padded(probe, layer.padding.max_regions, layer.padding.max_entities)
    return probe


def _copy_around(wrapper: EnvLike, probe: SingleEnv | VectorEnv) -> Any:
    """A copy in which the probe stands for all that the wrapper wraps. It may be of any library."""
    stand_in = _Sb3Probe(cast(VectorEnv, probe)) if is_sb3_wrapper(wrapper) else probe
    _, *layers = layers_of(wrapper)
    copied = copy.deepcopy(wrapper, {id(layer): stand_in for layer in layers})
    if is_sb3_wrapper(wrapper):
        vars(copied)["venv"] = stand_in  # VecNormalize leaves it out of a copy
    return copied


def _is_same(seen: AnyObservation, plain: AnyObservation) -> bool:
    if isinstance(seen, dict) and isinstance(plain, dict):
        return all(np.array_equal(seen.get(key, ()), table) for key, table in plain.items())
    if isinstance(seen, dict) or isinstance(plain, dict):
        return False
    return np.array_equal(seen, plain)


class _Sb3Probe:
    """As much of a Stable-Baselines3 vector env as its wrappers call."""

    def __init__(self, envs: VectorEnv) -> None:
        self._envs = envs
        self.num_envs = envs.num_envs

    def reset(self) -> object:
        return self._envs.reset(seed=0)[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._result = self._envs.step(actions)

    def step_wait(self) -> tuple[object, ...]:
        observations, rewards, terminated, _, _ = self._result
        return observations, rewards, terminated, [{} for _ in range(self.num_envs)]
