"""What the search found, and how far it can be trusted, in plain words."""

from dataclasses import dataclass
from typing import Any

from dynregion_env.advice.search import TODAY, Setting, Trial
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.fit import Fit

LEAST_DAYS = 9  # three later ones give the first interval worth the name
POLICIES = {"opc": "the published method", "rule": "a simple scoring rule", "ppo-v2": "a trained network"}


def in_words(setting: Setting) -> str:
    if setting.kind in POLICIES:
        return f"{setting.n_regions} regions that help each other by {POLICIES[setting.kind]}"
    return {"single": "one region", TODAY: TODAY, "static": f"{setting.n_regions} fixed regions"}[setting.kind]


def _change(change: float, unit: str, up: str, down: str) -> str:
    return f"{abs(change):.1f}{unit} {up if change > 0 else down}" if abs(change) >= 0.05 else f"no {up}"


@dataclass(frozen=True)
class Answer:
    city: Instance
    settings: dict[str, Setting]  # each kind's best, simplest first
    choice: str
    rival: str  # what it is held against
    trial: Trial
    fit: Fit
    fleets: dict[str, Trial]  # by their description; only where the fleet is assumed

    def simpler_and_as_good(self, trial: Trial) -> list[str]:
        kinds = list(self.settings)
        return [kind for kind in kinds[: kinds.index(self.choice)] if not trial.beats(self.choice, kind)]

    def verdict(self, trial: Trial) -> str | None:
        """What those days have against the choice."""
        if better := [kind for kind in self.settings if trial.beats(kind, self.choice)]:
            best = min(better, key=lambda kind: trial.gap(kind, self.choice)[0])
            if self.choice not in POLICIES or best not in POLICIES:  # one dynamic policy for another is a detail
                return f"it is better to have {in_words(self.settings[best])}"
        as_good = [kind for kind in self.simpler_and_as_good(trial) if kind not in POLICIES]
        return f"it is as good to have {in_words(self.settings[as_good[0]])}" if as_good else None

    def doubts(self) -> list[str]:
        count = max(len(self.city.days), 1)
        too_few = f"{count} day(s) are too few to both choose and confirm, which takes {LEAST_DAYS}"
        return [one for one in (too_few * (count < LEAST_DAYS), self.fit.failure()) if one]

    def sentences(self) -> list[str]:
        setting, doubts = self.settings[self.choice], self.doubts()
        if doubts:
            first = f"This log supports no confident advice, because {', and '.join(doubts)}."
            guess = f"So far it was best to have {in_words(setting)}, but treat that as a guess."
            return [first, guess, self._effects()]
        if self.choice in POLICIES:
            first = (
                f"Cut the city into {setting.n_regions} regions, and let couriers help at a neighbour's restaurants up "
                f"to {setting.epsilon:g} minutes from their own region's centre, when {POLICIES[self.choice]} says so."
            )
        elif self.choice == "static":
            first = f"Cut the city into {setting.n_regions} fixed regions: letting them help each other is no better."
        else:
            kept = "the city as one region: no way of cutting it" if self.choice == "single" else f"{TODAY}: no change"
            first = f"Keep {kept} that we tried was clearly better."
        against = self.verdict(self.trial)
        last = (
            f"Those days do not confirm the choice: on them {against}" if against else "Those days confirm the choice"
        )
        changes = [f"with {fleet} {said}" for fleet, trial in self.fleets.items() if (said := self.verdict(trial))]
        if self.fleets:
            last += "; the couriers' shifts are our assumption, and "
            last += ", while ".join(changes) or "the choice holds with fewer and with more"
        return [first, self._effects(), f"{last}."]

    def _effects(self) -> str:
        new, old = (self.rival, self.choice) if self.choice in ("single", TODAY) else (self.choice, self.rival)
        waits, ways, lost, cost = (self.trial.gap(new, old, one)[0] for one in ("ctd_mean", "ftl_mean", "lost", "cost"))
        cost *= 100 / max(self.trial.days.loc[self.trial.days["policy"] == old, "cost"].mean(), 1e-9)
        days = f"{len(later_days(self.city))} later day(s), which played no part in choosing" * bool(self.city.days)
        return (
            f"On the {days or 'one day'}, with {in_words(self.settings[new])} in place of "
            f"{in_words(self.settings[old])}, a diner waits {_change(waits, ' minutes', 'longer', 'less')}, a courier "
            f"ends a shift {_change(ways, ' minutes', 'further from', 'nearer to')} where it began, "
            f"{_change(lost, '', 'more', 'fewer')} orders a day go undelivered, and the overall cost is "
            f"{_change(cost, '%', 'higher', 'lower')}."
        )

    def record(self) -> dict[str, Any]:
        setting = self.settings[self.choice]
        found = dict(zip(Setting._fields[:4], setting, strict=False)) | {
            "fit": dict(zip(Fit._fields[:4], self.fit, strict=False))
        }
        return found | ({"confident": False, "doubts": self.doubts()} if self.doubts() else {})
