"""Running one policy on some days."""

import time
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from dynregion_env._checks import InputError
from dynregion_env.env.base import simulation_of
from dynregion_env.env.seeds import MAX_DAYS
from dynregion_env.evaluation.policies import Policy, PolicyError
from dynregion_env.evaluation.referee import ADVICE, Referee
from dynregion_env.simulator.city import City
from dynregion_env.simulator.state import ABSENT, NOBODY, REGIONAL, State

LONGEST_BIN = 240  # minutes; longer times fall into this bin


@dataclass
class Outcome:
    metrics: list[dict[str, float]] = field(default_factory=list)  # for each day
    # Counts by whole minutes over all days: of the delivered orders' CtD, and of the couriers' FtL.
    ctd_counts: list[int] = field(default_factory=lambda: [0] * (LONGEST_BIN + 1))
    ftl_counts: list[int] = field(default_factory=lambda: [0] * (LONGEST_BIN + 1))
    helped: dict[str, int] = field(default_factory=dict)  # outside pickups over all days, by "giver receiver"

    sees_future: bool = False  # whether the policy made a forecast that knows the real day
    reads_env: bool = False  # whether it used a forecast, a preview, a copy or the frames
    milliseconds: list[float] = field(default_factory=list)  # of a decision, for each day

    orders: Any = None  # the last day's DataFrame, if asked for; it is never stored

    def add(self, other: "Outcome") -> None:
        self.metrics += other.metrics
        self.milliseconds += other.milliseconds
        self.helped = dict(Counter(self.helped) + Counter(other.helped))
        self.reads_env |= other.reads_env
        self.orders, self.sees_future = other.orders, self.sees_future or other.sees_future
        self.ctd_counts = np.add(self.ctd_counts, other.ctd_counts).tolist()
        self.ftl_counts = np.add(self.ftl_counts, other.ftl_counts).tolist()

    def begins(self, other: "Outcome") -> bool:
        """Whether the other's first days went exactly as these."""
        return all(
            np.array_equal(list(own.values()), [theirs.get(name, np.inf) for name in own], equal_nan=True)
            for own, theirs in zip(self.metrics, other.metrics, strict=False)
        )


def play(env: Any, policy: Policy, label: str, seed: int) -> Iterator[float]:
    """Run one day, and yield the policy's seconds after the reset and after each step. The env may be wrapped."""
    base, referee, acting = env.unwrapped, Referee(env, seed), False
    try:
        observation = referee.reset()
        env.action_space.seed(seed)
        yield 0.0
        acting = True
        if hasattr(policy, "reset"):
            policy.reset(seed)
            referee.require_unmoved()
        while simulation_of(base).is_running:
            acting, began = True, time.perf_counter()
            action = policy(observation)
            seconds = time.perf_counter() - began
            referee.require_unmoved()
            acting = False
            observation = referee.step(action)
            yield seconds
    except (Exception, SystemExit) as error:
        if isinstance(error, ResetNeeded):
            error = InputError(f"it, or a wrapper, stepped the env past the day's end; {ADVICE}")
        if not acting and not isinstance(error, InputError):
            raise
        where = f"day {seed % MAX_DAYS} (seed {seed}) of {base.instance.name} at minute {base.time:g}"
        cause = describe(error) if acting and not isinstance(error, InputError) else str(error).rstrip(".")
        raise PolicyError(f"The policy {label!r} failed on {where}: {cause}.") from error


def describe(error: BaseException) -> str:
    """One line with the error and the last place outside installed libraries that it passed."""
    # Code that came pickled has lost its file name, but its globals have not.
    frames = [
        (str(frame.f_globals.get("__file__", frame.f_code.co_filename)), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ][1:]
    own = [frame for frame in frames if "site-packages" not in frame[0]] or frames
    place = f" ({Path(own[-1][0]).name}, line {own[-1][1]})" if own else ""
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".: ") + place


def run_days(env: Any, policy: Policy, label: str, seeds: Sequence[int], keeps_orders: bool = False) -> Outcome:
    outcome, simulation_of(env).was_read = Outcome(), False
    for seed in seeds:
        _, *seconds = play(env, policy, label, seed)
        outcome.milliseconds.append(1000 * sum(seconds) / max(len(seconds), 1))
        state = simulation_of(env).state_in_play()
        orders = state.orders[: state.clock.n_orders]
        ctd = (orders["dropoff"] - orders["placement"])[orders["dropoff"] <= env.unwrapped.horizon]
        ftl = state.couriers["ftl"][state.couriers["role"] != ABSENT]
        metrics = {name: float(getattr(state.clock, name)) for name in simulation_of(env).case.metrics}
        outcome.add(
            Outcome([metrics], _count(ctd), _count(ftl), _helped(simulation_of(env).case_in_play().city, state))
        )
    outcome.sees_future, outcome.reads_env = simulation_of(env).was_foreseen, simulation_of(env).was_read
    outcome.orders = env.unwrapped.orders() if keeps_orders else None
    return outcome


def _helped(city: City, state: State) -> dict[str, int]:
    orders = state.orders[: state.clock.n_orders]
    orders = orders[orders["courier"] != NOBODY]
    giver, receiver = city.couriers["region"][orders["courier"]], city.sources["region"][orders["source"]]
    helps = (giver != receiver) & (state.couriers["role"][orders["courier"]] == REGIONAL)
    return Counter(map("{} {}".format, giver[helps].tolist(), receiver[helps].tolist()))


def _count(minutes: Any) -> list[int]:
    bins = np.minimum(np.ceil(minutes), LONGEST_BIN).astype(np.int64)
    return list(np.bincount(bins, minlength=LONGEST_BIN + 1).tolist())
