"""The reward "gain": what an answer saves against that of a baseline, in a rollout.

The rollout of one answer is the next one's yardstick, so a day's gains add up to about its saving
against the baseline. That is why they can be discounted like any other reward.
"""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from dynregion_env._checks import InputError, flag, number, one_of, suggestion, whole_number
from dynregion_env._pickles import Versioned, top_level
from dynregion_env.env.base_policies import Placed
from dynregion_env.env.day import Day
from dynregion_env.env.rounds import Round
from dynregion_env.env.specs import in_spec, out_of_spec
from dynregion_env.machinery.jit import inlined
from dynregion_env.machinery.randomness import branch
from dynregion_env.observation.fitted import end_values, prices
from dynregion_env.observation.mlp import Mlp, mlp_from
from dynregion_env.pairwise.judges import NO, YES, Judge, Trial, allocate_judge, weigh_answers
from dynregion_env.simulator.city import City
from dynregion_env.simulator.epoch import Scratch
from dynregion_env.simulator.state import GAINS, States
from dynregion_env.simulator.terms import WAIT

UNIT_MINUTES = 20.0  # of one order's waiting
MAX_EPOCHS = 1000
MAX_FUTURES = 4096


@top_level
@dataclasses.dataclass(frozen=True, kw_only=True)
class Gain(Versioned):
    """How the pairwise env rates an answer: it plays a yes and a no in rollouts.

    Args:
        epochs: A rollout's length.
        future: "true" for the day's own. "sampled" draws futures from the city's demand model, as
            a forecast does, so that the training has no sight of the future.
        n_futures: How many sampled ones. The gain is their mean.
        clip: The largest size of a gain, in its unit of 20 minutes of one order's waiting; or None.
            Without it, a few overloaded hours drown out all others.
        baseline: An `Mlp` or its file, or None for `rule`. It plays the rollouts, and an answer is
            paid what it gains over the baseline's. In a spec's JSON, a network stands as its file.
        always: Whether each step's `info["gain"]` says what a yes gains over a no, for the question
            just answered. The reward says so only where the answer is not the baseline's.

    Example:
        >>> import gymnasium as gym
        >>> from dynregion_env import Gain
        >>> gain = Gain(future="sampled", n_futures=4, always=True)
        >>> env = gym.make("DynRegionsPairwise-v0", gain=gain)
        >>> question, info = env.reset(seed=0)
        >>> *_, info = env.step(1)
        >>> -3 <= info["gain"] <= 3
        True
    """

    epochs: int = 10
    future: str = "true"
    n_futures: int = 1
    clip: float | None = 3.0
    baseline: Mlp | str | os.PathLike[str] | None = None
    always: bool = False

    def __post_init__(self) -> None:
        checked = {
            "epochs": whole_number("epochs", self.epochs, 1, MAX_EPOCHS),
            "future": one_of("future", self.future, ("true", "sampled")),
            "n_futures": whole_number("n_futures", self.n_futures, 1, MAX_FUTURES),
            "clip": None if self.clip is None else number("clip", self.clip, above=True),
            "baseline": None if self.baseline is None else mlp_from("baseline", self.baseline),
            "always": flag("always", self.always),
        }
        vars(self).update(checked)
        if self.future == "true" and self.n_futures > 1:
            raise InputError("A day has one true future; n_futures is for future='sampled'.")

    def _in_spec(self) -> dict[str, object]:
        fields = dict(vars(self))
        if isinstance(self.baseline, Mlp):
            fields["baseline"] = self.baseline._in_spec()
        return in_spec(fields)


GainLike: TypeAlias = Gain | Mapping[str, Any] | None


def gain_from(gain: GainLike) -> Gain:
    if gain is None:
        return Gain()
    if isinstance(gain, Gain):
        return gain
    if not isinstance(gain, Mapping):
        raise InputError(f"gain must be a Gain, or a mapping of its fields, not {gain!r}.")

    fields = out_of_spec(gain, "gain")
    known = [field.name for field in dataclasses.fields(Gain)]
    for unknown in fields.keys() - known:
        raise InputError(f"A gain has no setting {unknown!r}{suggestion(str(unknown), known)}.")
    return Gain(**fields)


def judge_of_gains(day: Day, gain: Gain) -> Judge:
    values = end_values(prices(day.weights, day.instance))
    return allocate_judge(
        day.room, day.city.params, values, [gain.epochs], gain.future, gain.n_futures
    )


@inlined
def gain_of_yes(
    city: City,
    states: States,
    scratch: Scratch,
    round_: Round,
    judge: Judge,
    trial: Trial,
    baseline: Placed,
    usual: np.int64,
    clip: float,
) -> float:
    """Over a no. Call it before the round takes the answer. `usual` is the baseline's."""
    status = states.status[0]
    key = branch(branch(status.key, GAINS), status.epoch)
    weigh_answers(city, states, scratch, round_, judge, trial, baseline, usual, key)
    in_all = judge.worths[YES][0].with_end - judge.worths[NO][0].with_end
    gain = in_all / len(judge.keys) / (UNIT_MINUTES * city.params[0].prices[WAIT])
    return float(max(-clip, min(gain, clip)))
