"""From a city to the answer's folder."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError
from dynregion_env._storage import run_folder, write_text
from dynregion_env.advice.answer import Answer
from dynregion_env.advice.page import sections
from dynregion_env.advice.search import TODAY, confirm, courier_hours, refleeted, search
from dynregion_env.evaluation.reporting.report import write_page
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.fit import fit_on
from dynregion_env.logs.fleets import GENERATED
from dynregion_env.regions.partitions import write_partition

FLEET_FACTORS = (0.8, 1.25)
RECORD, VERSION = "advice.json", 1


def advise(city: Instance, counts: Sequence[int], arguments: dict[str, Any], runner: Runner, out: Path) -> Answer:
    """Each stage is a run in a folder of its own, and resumes there."""

    def stage(name: str) -> Runner:
        return dataclasses.replace(runner, out=out / name)

    if city.n_restaurants < 2 or (counts and max(counts) < 2):
        raise InputError("There is nothing to advise on, unless the city can be cut into two regions or more.")
    today, speed = arguments.pop("partition"), arguments.pop("speed")
    city = city if speed is None else city.at_speed(speed)
    with run_folder(out / RECORD, runner.overwrite):
        write_text(out / RECORD, json.dumps({"version": VERSION, "instance": city.name}))
        settings, choice, tried = search(city, counts, today, arguments, stage("search"))
        trial, fleets = confirm(city, settings, arguments, stage("later")), {}
        for factor in FLEET_FACTORS if any(line.startswith(GENERATED) for line in city.provenance) else ():
            other = refleeted(city, factor)
            change = courier_hours(later_days(other)) / courier_hours(later_days(city)) - 1
            name = f"{abs(change):.0%} {'more' if change > 0 else 'fewer'} courier hours"
            fleets[name] = confirm(other, settings, arguments, stage(f"fleet-{factor}"))
        changes = tried[~tried["kind"].isin(["single", TODAY])]
        rival = TODAY if TODAY in settings else "single"
        rival = str(changes.nsmallest(1, "cost")["kind"].item()) if choice in ("single", TODAY) else rival
        answer = Answer(city, settings, choice, rival, trial, fit_on(later_days(city)), fleets)
        write_csv(tried, out / "settings.csv")
        write_csv(trial.days, out / "days.csv")
        for name in ("regions.geojson", "restaurants.csv"):
            write_partition(trial.played[choice][0].regions.restaurant_region, city, out / name, overwrite=True)
        write_page(f"How to cut {city.name} into regions", sections(answer), out / "report.html")
    return answer
