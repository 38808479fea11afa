"""What the search found, and how far it can be trusted, in plain words."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from dynregion_env._checks import counted
from dynregion_env.advice.fleets import OtherFleet, mean_preparation
from dynregion_env.advice.search import Findings
from dynregion_env.advice.trials import (
    HELPING,
    MIN_GAIN,
    STATIC,
    TODAY,
    Setting,
    Trial,
    is_clearly_cheaper,
)
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.building.provenance import assumptions_of
from dynregion_env.logs.calibrating.delivered_times import long_times, misreadings
from dynregion_env.logs.calibrating.fit import Fit

MIN_DAYS = 9  # three later ones give the first interval worth the name
# If fleets that fit differ so much in the meals' time, the answer says so.
HIDDEN_QUEUE_MINUTES = 3.0


class FleetTrial(NamedTuple):
    fleet: OtherFleet
    trial: Trial


@dataclass(frozen=True)
class Answer:
    city: Instance
    criterion: str  # the cost that was chosen by, as a column of results
    search: Findings
    choice: str  # an option
    trial: Trial
    fit: Fit
    other_fleets: list[FleetTrial]

    @property
    def settings(self) -> dict[str, Setting]:
        return self.search.settings

    @property
    def yardstick(self) -> str:
        """The option that the city has without our advice."""
        return TODAY if TODAY in self.settings else SINGLE

    @property
    def cost_in_words(self) -> str:
        if self.criterion == "cost":
            return "the overall cost, with its charge for outside pickups,"
        return "the overall cost"

    @property
    def n_later_days(self) -> int:
        return len(later_days(self.city))

    @property
    def later_days(self) -> str:
        """In words."""
        if not self.city.days:
            return "the log's one day"
        return "the later day" if self.n_later_days == 1 else f"the {self.n_later_days} later days"

    def objection(self, trial: Trial) -> str | None:
        """What those days have against the choice, if anything."""
        better = better_option(trial.by_day(self.criterion), list(self.settings), self.choice)
        return None if better is None else f"it is better to have {self.settings[better]}"

    @cached_property
    def doubts(self) -> list[str]:
        """A clause for each reason not to be confident, the most basic first."""
        days = self.city.days or [self.city]
        others = []
        if len(days) < MIN_DAYS:
            others.append(
                f"it has only {counted(len(days), 'day')}, and to both choose and confirm takes "
                f"{MIN_DAYS}"
            )
        if failure := self.fit.failure():
            others.append(failure + self._likely_cause_of_failure())
        if objection := self.objection(self.trial):
            if self.n_later_days > 1:
                others.append(f"the later days do not confirm the choice: on them {objection}")
            else:
                others.append(f"on {self.later_days} {objection}")

        on_fleets = self._doubt_on_fleets()
        if on_fleets is None and others and self._hidden_queue():
            on_fleets = self._blind_spot()
        return [doubt for doubt in (*misreadings(days), on_fleets, *others) if doubt is not None]

    def paragraphs(self) -> list[str]:
        """The first is the headline."""
        if self.doubts:
            first, *others = self.doubts
            when = "On the earlier days the" if len(self.city.days) > 2 else "The"
            return [
                f"This log supports no confident advice, because {first}.",
                *(f"Also, {doubt}." for doubt in others),
                f"{when} choice was {self.settings[self.choice]}, but treat that as a guess.",
                self._effects(),
            ]

        headline = self._advice()
        if self._hidden_queue():
            headline = (
                f"The figures from this log may be far off, because {self._blind_spot()}. "
                f"The advice holds either way. {headline}"
            )
        confirmation = self._confirmation()
        if self.other_fleets:
            fleets = counted(len(self.other_fleets), "other fleet")
            confirmation += f" Nothing speaks against it with {fleets} that would fit the log too."
        return [headline, self._effects(), confirmation]

    def record(self) -> dict[str, object]:
        setting = self.settings[self.choice]
        return {
            "policy": setting.policy,
            "n_regions": setting.n_regions,
            "epsilon": setting.epsilon,
            "theta": setting.theta,
            "fit": {
                "observed_mean": self.fit.observed_mean,
                "simulated_mean": self.fit.simulated_mean,
                "observed_p90": self.fit.observed_p90,
                "simulated_p90": self.fit.simulated_p90,
            },
            "confident": not self.doubts,
            "doubts": self.doubts,
        }

    def _advice(self) -> str:
        setting = self.settings[self.choice]
        if self.choice in HELPING:
            return (
                f"Cut the city into {setting.n_regions} regions, and let couriers help at a "
                f"neighbour's restaurants up to {setting.epsilon:g} minutes from their own "
                f"region's centre, when {HELPING[self.choice]} says so."
            )
        if self.choice == STATIC:
            return (
                f"Cut the city into {setting}: letting them help each other was not clearly better."
            )
        if self.choice == TODAY:
            return f"Keep {TODAY}: no change that we tried was clearly better."
        verb = "Run" if TODAY in self.settings else "Keep"
        return (
            f"{verb} the city as one region: no way of cutting it that we tried was clearly better."
        )

    def _doubt_on_fleets(self) -> str | None:
        for fleet, trial in self.other_fleets:
            if objection := self.objection(trial):
                return (
                    f"{self._blind_spot()}. It fits as well with {fleet.name}, and then {objection}"
                )
        return None

    def _blind_spot(self) -> str:
        """What the log does not show, and which columns would."""
        assumptions = assumptions_of(self.city)
        if hidden_queue := self._hidden_queue():
            return (
                f"it {hidden_queue}; a column ready_time or rider_id would settle that, "
                "and the couriers' shifts (--couriers) the whole fleet"
            )
        if assumptions.guesses_hours:
            return "it does not show the fleet; the couriers' shifts (--couriers) would settle it"
        if assumptions.guesses_starts:
            return (
                "it does not show where couriers start; shifts with on_lat and on_lng "
                "(--couriers) would settle it"
            )
        return (
            "it hardly shows the couriers' speed; a column ready_time or picked_up_time would "
            "settle it"
        )

    def _likely_cause_of_failure(self) -> str:
        if cause := long_times(self.city.days or [self.city]):
            return f", perhaps because {cause}"
        if len(self.fit.observed) and assumptions_of(self.city).guesses_hours:
            return (
                ", perhaps because the fleet is our guess; the couriers' shifts (--couriers) "
                "would settle it"
            )
        return ""

    def _hidden_queue(self) -> str | None:
        if not assumptions_of(self.city).guesses_hours:
            return None
        cities = [self.city, *(fleet.city for fleet, _ in self.other_fleets)]
        preparations = [mean_preparation(city) for city in cities]
        if max(preparations) - min(preparations) < HIDDEN_QUEUE_MINUTES:
            return None
        return (
            "cannot tell a queue for couriers from slow kitchens "
            f"(meals may take {min(preparations):.0f} minutes or {max(preparations):.0f})"
        )

    @property
    def _change(self) -> str:
        """The advised one; or, if the advice is to change nothing, the best that was tried."""
        if self.choice != self.yardstick:
            return self.choice
        return str(self.search.costs.drop(columns=self.yardstick).mean().idxmin())

    def _confirmation(self) -> str:
        costs = self.trial.by_day(self.criterion)
        other = self._change if self.choice == self.yardstick else self.yardstick
        if is_clearly_cheaper(costs[self.choice], costs[other]):
            return "Those days confirm the choice."
        return "That difference is not clear, so those days neither back nor overturn the choice."

    def _effects(self) -> str:
        def change(metric: str, factor: float = 1) -> tuple[float, float]:
            mean, margin = self.trial.gap(self._change, self.yardstick, metric)
            return factor * mean, factor * margin

        usual_cost = self.trial.by_day(self.criterion)[self.yardstick].mean()
        percent = change(self.criterion, 100 / max(usual_cost, 1e-9))
        days = self.later_days
        if self.city.days:
            days += ", which played no part in choosing"
        return (
            f"On {days}, with {self.settings[self._change]} in place of "
            f"{self.settings[self.yardstick]}, a diner waits "
            f"{_in_words(*change('ctd_mean'), ' minutes', 'longer', 'less')}, a courier ends a "
            f"shift {_in_words(*change('ftl_mean'), ' minutes', 'further from', 'nearer to')} "
            f"where it began, {_in_words(*change('lost'), '', 'more', 'fewer')} orders a day go "
            f"undelivered, and {self.cost_in_words} is "
            f"{_in_words(*percent, '%', 'higher', 'lower')}."
        )


def better_option(costs: pd.DataFrame, options: list[str], choice: str) -> str | None:
    """The option that some days prefer to the choice, if any. `options` has the simplest first.

    `costs` has a column for each. A simpler one needs only a lower mean, and a less simple one must
    be clearly cheaper.
    """
    means = costs.mean()
    better = []
    for index, option in enumerate(options):
        if option in HELPING and choice in HELPING:  # one helping policy for another is a detail
            continue
        if index < options.index(choice):
            is_better = means[option] < (1 - MIN_GAIN) * means[choice]
        else:
            is_better = is_clearly_cheaper(costs[option], costs[choice])
        if is_better:
            better.append(option)
    return min(better, key=lambda option: means[option], default=None)


def _in_words(change: float, margin: float, unit: str, up: str, down: str) -> str:
    """A single day has no margin."""
    has_margin = not math.isnan(margin) and margin >= 0.05
    if abs(change) < 0.05 and not has_margin:
        return f"no {up}"
    size = f"{abs(change):.1f} ±{margin:.1f}" if has_margin else f"{abs(change):.1f}"
    return f"{size}{unit} {up if change > 0 else down}"
