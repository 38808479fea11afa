"""Running one policy on some days."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from gymnasium.error import ResetNeeded

from dynregion_env._arrays import Floats
from dynregion_env._checks import InputError, describe
from dynregion_env._gym_types import SingleEnv
from dynregion_env.env.base import simulation_of
from dynregion_env.env.frames import order_frame
from dynregion_env.env.objective_records import are_close
from dynregion_env.env.seeds import MAX_DAYS
from dynregion_env.env.simulation import NOTHING, Simulation
from dynregion_env.evaluation.policies import Policy, PolicyError
from dynregion_env.evaluation.referee import ADVICE, Referee
from dynregion_env.simulator.city import City
from dynregion_env.simulator.objective import ObjectiveError
from dynregion_env.simulator.state import ABSENT, NOBODY, REGIONAL, State

LONGEST_BIN = 240  # minutes; longer times fall into this bin


@dataclass
class Outcome:
    metrics: list[dict[str, float]] = field(default_factory=list)  # for each day
    # Counts by whole minutes over all days: of the delivered orders' CtD, and of the couriers' FtL.
    ctd_counts: list[int] = field(default_factory=lambda: [0] * (LONGEST_BIN + 1))
    ftl_counts: list[int] = field(default_factory=lambda: [0] * (LONGEST_BIN + 1))
    # Outside pickups over all days, by "giver receiver".
    helped: dict[str, int] = field(default_factory=dict)

    sees_future: bool = False  # whether the policy made a forecast that knows the real day
    reads_env: bool = False  # whether it used a forecast, a preview, a copy or the frames
    aid: int = NOTHING  # the greatest of AIDS that it looked ahead with
    milliseconds: list[float] = field(default_factory=list)  # of a decision, for each day

    orders: pd.DataFrame | None = None  # the last day's, if asked for; it is never stored

    def add(self, other: "Outcome") -> None:
        self.metrics += other.metrics
        self.milliseconds += other.milliseconds
        self.helped = dict(Counter(self.helped) + Counter(other.helped))
        self.reads_env |= other.reads_env
        self.aid = max(self.aid, other.aid)
        self.sees_future |= other.sees_future
        self.orders = other.orders
        self.ctd_counts = np.add(self.ctd_counts, other.ctd_counts).tolist()
        self.ftl_counts = np.add(self.ftl_counts, other.ftl_counts).tolist()

    def begins(self, other: "Outcome") -> bool:
        """Whether the other's first days went exactly as these."""
        return all(map(_is_same_day, self.metrics, other.metrics))


def _is_same_day(metrics: dict[str, float], stored: dict[str, float]) -> bool:
    exact = dict(metrics)
    if "builtin_cost" in metrics:  # the cost is a user's, and may round otherwise
        del exact["cost"]
    if not are_close([metrics["cost"]], [stored.get("cost", np.inf)]):
        return False
    others = [stored.get(name, np.inf) for name in exact]
    return np.array_equal(list(exact.values()), others, equal_nan=True)


def play(env: SingleEnv, policy: Policy, label: str, seed: int) -> Iterator[float]:
    """Run one day, and yield the policy's seconds after the reset and after each step.

    The env may be wrapped.
    """
    simulation = simulation_of(env)
    referee = Referee(env, seed)
    is_in_policy = False
    try:
        observation = referee.reset()
        env.action_space.seed(seed)
        yield 0.0

        is_in_policy = True
        if hasattr(policy, "reset"):
            policy.reset(seed)
            referee.require_unmoved()
        while simulation.is_running:
            is_in_policy = True
            began = time.perf_counter()
            action = policy(observation)
            seconds = time.perf_counter() - began
            referee.require_unmoved()

            is_in_policy = False
            observation = referee.step(action)
            yield seconds
    except ObjectiveError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, ResetNeeded):
            cause = f"it, or a wrapper, stepped the env past the day's end; {ADVICE}"
        elif isinstance(error, InputError):
            cause = str(error).rstrip(".")
        elif is_in_policy:
            cause = describe(error)
        else:
            raise
        minute = simulation.status["time"].item()
        city = simulation.case.instance.name
        where = f"day {seed % MAX_DAYS} (seed {seed}) of {city} at minute {minute:g}"
        raise PolicyError(f"The policy {label!r} failed on {where}: {cause}.") from error


def run_days(
    env: SingleEnv, policy: Policy, label: str, seeds: Sequence[int], *, keeps_orders: bool = False
) -> Outcome:
    simulation = simulation_of(env)
    simulation.was_read = False
    simulation.aid = NOTHING
    outcome = Outcome()
    for seed in seeds:
        _, *seconds = play(env, policy, label, seed)
        outcome.add(_outcome_of_day(simulation, seconds))
    outcome.sees_future = simulation.was_foreseen
    outcome.reads_env = simulation.was_read
    outcome.aid = simulation.aid
    if keeps_orders:
        outcome.orders = order_frame(simulation.known(0))
    return outcome


def _outcome_of_day(simulation: Simulation, seconds: Sequence[float]) -> Outcome:
    state = simulation.state_in_play()
    orders = state.orders[: state.status.n_orders]
    delivered = orders[orders["dropoff"] <= simulation.case.horizon]
    present = state.couriers[state.couriers["role"] != ABSENT]
    return Outcome(
        metrics=[{name: float(getattr(state.status, name)) for name in simulation.case.metrics}],
        ctd_counts=_count(delivered["dropoff"] - delivered["placement"]),
        ftl_counts=_count(present["ftl"]),
        helped=_helped(simulation.case_in_play().city, state),
        milliseconds=[1000 * sum(seconds) / max(len(seconds), 1)],
    )


def _helped(city: City, state: State) -> dict[str, int]:
    orders = state.orders[: state.status.n_orders]
    orders = orders[orders["courier"] != NOBODY]
    givers = city.couriers["region"][orders["courier"]]
    receivers = city.sources["region"][orders["source"]]
    is_regional = state.couriers["role"][orders["courier"]] == REGIONAL
    helps = is_regional & (givers != receivers)
    return Counter(
        f"{giver} {receiver}"
        for giver, receiver in zip(givers[helps], receivers[helps], strict=True)
    )


def _count(minutes: Floats) -> list[int]:
    bins = np.minimum(np.ceil(minutes), LONGEST_BIN).astype(np.int64)
    return list(np.bincount(bins, minlength=LONGEST_BIN + 1).tolist())
