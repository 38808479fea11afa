"""What one wrapper changes. Its class need not tell, so a copy of it is tried on an env of our own."""

import copy
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from dynregion_env._checks import warn
from dynregion_env.env.case import Case
from dynregion_env.env.env import DynRegionsEnv
from dynregion_env.env.vector import DynRegionsVectorEnv
from dynregion_env.toolkit.padding import Padding

OBSERVATIONS, ACTIONS = "observations", "actions"
PROBE_STEPS = 60  # and never a day's last, at which a wrapper may write a record

# Of Gymnasium and Stable-Baselines3. Some write files, so they must not be tried.
HARMLESS = {
    "Autoreset", "DictInfoToList", "HumanRendering", "Monitor", "NormalizeReward", "OrderEnforcing",
    "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit", "VecCheckNan",
    "VecMonitor", "VecVideoRecorder",
}  # fmt: skip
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


def layers_of(env: Any) -> Iterator[Any]:
    """From the outside in, along the first env of any batch in this process."""
    while env is not None:
        yield env
        held = getattr(env, "__dict__", {}).get("envs") if wrapped_by(env) is None else wrapped_by(env)
        env = held[0] if isinstance(held, list) else held


def padding_of(env: Any) -> Padding | None:
    return next(
        (vars(layer)["_padding"] for layer in layers_of(env) if "_padding" in getattr(layer, "__dict__", {})), None
    )


def changes(wrapper: Any, case: Case) -> set[str]:
    kind, inner = type(wrapper), wrapped_by(wrapper)
    is_known = kind.__name__ in HARMLESS and kind.__module__.startswith(("gymnasium.", "stable_baselines3."))
    if is_known or "_padding" in vars(wrapper) or (kind.step in _PASSING_STEPS and kind.reset in _PASSING_RESETS):
        return set()
    if wrapper.action_space.shape != inner.action_space.shape:
        return {ACTIONS}
    try:
        return _try_copy(wrapper, case)
    except Exception as error:  # whatever the wrapper raises
        if wrapper.observation_space.shape != inner.observation_space.shape:
            return {OBSERVATIONS}
        warn(
            f"cannot tell whether {kind.__name__} changes observations or actions "
            f"({type(error).__name__}: {error}); if it does, the policy's results are wrong."
        )
        return set()


def _try_copy(wrapper: Any, case: Case) -> set[str]:
    inner = list(layers_of(wrapped_by(wrapper)))
    view = getattr(inner[-1], "_view", {})
    base: Any = DynRegionsEnv(case, **view)
    if not isinstance(wrapper, gymnasium.Wrapper):
        base = DynRegionsVectorEnv(wrapper.num_envs, num_threads=1, instance=case, **view)
    probe, padding = base, padding_of(inner[0])
    if padding:
        kind = next(type(layer) for layer in inner if "_padding" in vars(layer))
        probe = kind(base, padding.max_regions, padding.max_entities)
    is_sb3 = "venv" in vars(wrapper)
    stand_in, layers, layer = _Sb3Probe(probe) if is_sb3 else probe, {}, wrapper
    while (layer := wrapped_by(layer)) is not None:
        layers[id(layer)] = stand_in
    twin = copy.deepcopy(wrapper, layers)
    if is_sb3:
        twin.venv = stand_in  # VecNormalize leaves it out of a copy
    found, days, random = set(), base._batch.days, np.random.default_rng(0)
    seen = twin.reset() if is_sb3 else twin.reset(seed=0)[0]
    for epoch in range(1, min(PROBE_STEPS, case.n_epochs - 1) + 1):
        plain = base._observation() if isinstance(base, DynRegionsEnv) else base._observations()
        if not _is_same(seen, padding(plain) if padding else plain):
            found.add(OBSERVATIONS)
        action = random.integers(2, size=probe.action_space.shape, dtype=np.int8)
        seen = twin.step(action.copy())[0]
        if (
            not np.array_equal(action[..., : case.n_bits].ravel(), days.supports.ravel())
            or days.clock["epoch"][0] != epoch
        ):
            return {ACTIONS}
    return found


def _is_same(seen: Any, plain: Any) -> bool:
    if isinstance(plain, dict):
        return isinstance(seen, dict) and all(np.array_equal(seen.get(key, ()), table) for key, table in plain.items())
    return np.array_equal(seen, plain)


class _Sb3Probe:
    """As much of a Stable-Baselines3 vector env as its wrappers call."""

    def __init__(self, envs: DynRegionsVectorEnv) -> None:
        self._envs, self.num_envs = envs, envs.num_envs

    def reset(self) -> Any:
        return self._envs.reset(seed=0)[0]

    def step_async(self, actions: Any) -> None:
        self._result = self._envs.step(actions)

    def step_wait(self) -> tuple[Any, ...]:
        return *self._result[:3], [{} for _ in range(self.num_envs)]
