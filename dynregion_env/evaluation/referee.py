"""The runner owns the day: only it starts one, and the policy cannot move its clock."""

from typing import NamedTuple, cast

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import SingleEnv
from dynregion_env.env.base import simulation_of
from dynregion_env.env.batch import seed_bits

ADVICE = "the benchmark owns the day, so to look ahead, use env.unwrapped.forecast()"

# A wrapper may collect one action over several steps, but not for ever.
MAX_STEPS_IN_AN_EPOCH = 10_000


class _DayId(NamedTuple):
    """Changes whenever anybody starts a day."""

    resets: int
    seed: int
    episode: int


class Referee:
    """Plays a wrapped env's `reset` and `step`, and checks that the day stays the runner's.

    A wrapper may play on by any number of epochs, in `reset` too, and may change the rewards:
    what is scored is the day's own metrics.
    """

    def __init__(self, env: SingleEnv, seed: int) -> None:
        self._env = env
        self._simulation = simulation_of(env)
        self._seed = seed
        self._day = _DayId(resets=self._simulation.n_resets + 1, seed=seed_bits(seed), episode=1)
        self._epoch = 0
        self._steps_in_epoch = 0

    def reset(self) -> Observation:
        observation, _ = self._env.reset(seed=self._seed)
        self._follow_wrappers()
        return cast(Observation, observation)

    def step(self, action: Action) -> Observation:
        observation, _, terminated, truncated, _ = self._env.step(action)
        self._follow_wrappers()
        if (terminated or truncated) and self._simulation.is_running:
            raise InputError("a wrapper ended the episode before the day was over")
        return cast(Observation, observation)

    def require_unmoved(self) -> None:
        """Call it after the policy has run."""
        self._require_same_day("it")
        if self._status("epoch") != self._epoch:
            raise InputError(f"it stepped the env on its own; {ADVICE}")

    def _follow_wrappers(self) -> None:
        self._require_same_day("a wrapper")
        epoch = self._status("epoch")
        if epoch < self._epoch:
            raise InputError(f"a wrapper turned the clock back; {ADVICE}")
        if epoch > self._epoch:
            self._epoch = epoch
            self._steps_in_epoch = 0
            return
        self._steps_in_epoch += 1
        if self._steps_in_epoch > MAX_STEPS_IN_AN_EPOCH:
            raise InputError(
                f"a wrapper kept {MAX_STEPS_IN_AN_EPOCH:,} steps in a row from the env; {ADVICE}"
            )

    def _require_same_day(self, who: str) -> None:
        day = _DayId(self._simulation.n_resets, self._status("seed"), self._status("episode"))
        if day != self._day:
            raise InputError(f"{who} reset the env, or changed its seed; {ADVICE}")

    def _status(self, field: str) -> int:
        return int(self._simulation.status[field].item())
