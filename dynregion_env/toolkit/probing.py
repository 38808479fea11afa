"""What one wrapper changes.

Its class need not tell, so a copy of it is tried on an env of our own.
"""

import copy
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from dynregion_env._checks import warn
from dynregion_env.env.base import BaseEnv, simulation_of
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.vector import DynRegionsVectorEnv
from dynregion_env.toolkit.padding import Padding, PadsTables

OBSERVATIONS = "observations"
ACTIONS = "actions"
PROBE_STEPS = 60  # and never a day's last, at which a wrapper may write a record

# Of Gymnasium and Stable-Baselines3. Some write files, so they must not be tried.
HARMLESS = {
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


def wrapped_by(wrapper: Any) -> Any:
    """The next layer inward, or None."""
    if isinstance(wrapper, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        return wrapper.env
    return getattr(wrapper, "__dict__", {}).get("venv")  # Stable-Baselines3's


def inner_envs(env: Any) -> list[Any]:
    """Those in this process: a wrapper's one, a list in Gymnasium's and SB3's vector envs, one in
    our adapter.
    """
    held = wrapped_by(env)
    if held is None:
        held = getattr(env, "__dict__", {}).get("envs", [])
    return held if isinstance(held, list) else [held]


def layers_of(env: Any) -> Iterator[Any]:
    """From the outside in, along the first env of any batch in this process."""
    while env is not None:
        yield env
        inner = inner_envs(env)
        env = inner[0] if inner else None


def padding_of(env: Any) -> Padding | None:
    for layer in layers_of(env):
        if _is_padded(layer):
            padding: Padding = layer.padding
            return padding
    return None


def changes(wrapper: Any, case: Case) -> set[str]:
    """Of OBSERVATIONS and ACTIONS."""
    if _is_harmless(wrapper):
        return set()
    inner = wrapped_by(wrapper)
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


def _is_padded(layer: Any) -> bool:
    return isinstance(layer, PadsTables)


def _is_harmless(wrapper: Any) -> bool:
    cls = type(wrapper)
    is_of_a_library = cls.__module__.startswith(("gymnasium.", "stable_baselines3."))
    if is_of_a_library and cls.__name__ in HARMLESS:
        return True
    return _is_padded(wrapper) or (cls.step in _PASSING_STEPS and cls.reset in _PASSING_RESETS)


def _try_copy(wrapper: Any, case: Case) -> set[str]:
    """Play random actions through a copy of the wrapper, and look at what comes out on
    each side.
    """
    probe = _probe_for(wrapper, case)
    padding = padding_of(probe)
    simulation = simulation_of(probe)
    states = simulation.batch.states
    copied = _copy_around(wrapper, probe)
    seen = copied.reset() if _is_of_sb3(wrapper) else copied.reset(seed=0)[0]

    found = set()
    random = np.random.default_rng(0)
    for epoch in range(1, min(PROBE_STEPS, case.n_epochs - 1) + 1):
        if isinstance(probe, gymnasium.Env):
            plain = simulation.first_observation()
        else:
            plain = simulation.observations()
        if not _is_same(seen, padding(plain) if padding else plain):
            found.add(OBSERVATIONS)

        action = random.integers(2, size=probe.action_space.shape, dtype=np.int8)
        seen = copied.step(action.copy())[0]
        has_arrived = np.array_equal(action[..., : case.n_bits].ravel(), states.supports.ravel())
        if not has_arrived or states.clock["epoch"][0] != epoch:
            return {ACTIONS}
    return found


def _probe_for(wrapper: Any, case: Case) -> Any:
    """A new env that shows what the wrapper is shown."""
    layers = list(layers_of(wrapped_by(wrapper)))
    innermost = layers[-1]
    view = simulation_of(innermost).view_arguments if isinstance(innermost, BaseEnv) else {}
    probe: Any
    if isinstance(wrapper, gymnasium.Wrapper):
        probe = DynRegionsEnv(case, **view)
    else:
        probe = DynRegionsVectorEnv(wrapper.num_envs, num_threads=1, instance=case, **view)
    for layer in layers:
        if _is_padded(layer):
            return type(layer)(probe, layer.padding.max_regions, layer.padding.max_entities)
    return probe


def _copy_around(wrapper: Any, probe: Any) -> Any:
    """A copy in which the probe stands for all that the wrapper wraps."""
    stand_in = _Sb3Probe(probe) if _is_of_sb3(wrapper) else probe
    replaced = {}
    layer = wrapped_by(wrapper)
    while layer is not None:
        replaced[id(layer)] = stand_in
        layer = wrapped_by(layer)
    copied = copy.deepcopy(wrapper, replaced)
    if _is_of_sb3(wrapper):
        copied.venv = stand_in  # VecNormalize leaves it out of a copy
    return copied


def _is_of_sb3(wrapper: Any) -> bool:
    return "venv" in vars(wrapper)


def _is_same(seen: Any, plain: Any) -> bool:
    if isinstance(plain, dict):
        return isinstance(seen, dict) and all(
            np.array_equal(seen.get(key, ()), table) for key, table in plain.items()
        )
    return np.array_equal(seen, plain)


class _Sb3Probe:
    """As much of a Stable-Baselines3 vector env as its wrappers call."""

    def __init__(self, envs: DynRegionsVectorEnv) -> None:
        self._envs = envs
        self.num_envs = envs.num_envs

    def reset(self) -> Any:
        return self._envs.reset(seed=0)[0]

    def step_async(self, actions: Any) -> None:
        self._result = self._envs.step(actions)

    def step_wait(self) -> tuple[Any, ...]:
        observations, rewards, terminated, _, _ = self._result
        return observations, rewards, terminated, [{} for _ in range(self.num_envs)]
