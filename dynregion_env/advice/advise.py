"""From a city to the answer's folder."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dynregion_env._checks import InputError, warn
from dynregion_env._compat.records import ADVICE_NETWORK
from dynregion_env._storage import run_folder, write_text
from dynregion_env.advice.answer import Answer, FleetTrial
from dynregion_env.advice.fleets import fleets_that_fit
from dynregion_env.advice.page import sections
from dynregion_env.advice.search import NETWORK, choose, search
from dynregion_env.advice.trials import play_later_days
from dynregion_env.evaluation.reporting.report import write_page
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.store import ADVICE
from dynregion_env.instance.instance import Instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.calibrating.fit import fit_on
from dynregion_env.regions.partitions import write_partition

RECORD = "advice.json"
VERSION = 2  # version 1 names no network


def advise(
    city: Instance,
    region_counts: Sequence[int],
    env_arguments: Mapping[str, Any],
    runner: Runner,
    out: Path,
) -> Answer:
    """Each stage is a run in a folder of its own, and resumes there."""

    def stage(name: str) -> Runner:
        return dataclasses.replace(runner, out=out / name)

    if city.n_restaurants < 2 or (region_counts and max(region_counts) < 2):
        raise InputError(
            "There is nothing to advise on, unless the city can be cut into two regions or more."
        )
    arguments = dict(env_arguments)
    today = arguments.pop("partition")
    speed = arguments.pop("speed")
    if speed is not None:
        city = city.at_speed(speed)

    with run_folder(out / RECORD, overwrite=runner.overwrite):
        network = NETWORK if runner.overwrite else _network_in(out / RECORD)
        if network != NETWORK:
            warn(
                f"{out} was begun with {network}, and keeps it. For {NETWORK}, choose another "
                "--out, or pass --overwrite."
            )
        record = {"version": VERSION, "instance": city.name, "network": network}
        if runner.overwrite or not (out / RECORD).exists():
            write_text(out / RECORD, json.dumps(record))

        found = search(city, region_counts, today, arguments, stage("search"), network)
        trial = play_later_days(city, found.settings, arguments, stage("later"))
        other_fleets = [
            FleetTrial(
                fleet,
                play_later_days(
                    fleet.city, found.settings, arguments, stage(f"other-fleet-{number}")
                ),
            )
            for number, fleet in enumerate(fleets_that_fit(city), 1)
        ]
        answer = Answer(
            city, found, choose(found.costs), trial, fit_on(later_days(city)), other_fleets
        )

        write_csv(found.table, out / "settings.csv")
        write_csv(trial.days, out / "days.csv")
        chosen_case, _ = trial.played[answer.choice]
        for name in ("regions.geojson", "restaurants.csv"):
            write_partition(chosen_case.regions.restaurant_region, city, out / name, overwrite=True)
        write_page(f"How to cut {city.name} into regions", sections(answer), out / "report.html")
        write_text(
            out / RECORD,
            json.dumps(record | {"confident": not answer.doubts, "doubts": answer.doubts}),
        )
    return answer


def _network_in(record: Path) -> str:
    """The learned policy that an answer tries. A folder that is resumed keeps its own."""
    if not record.exists():
        return NETWORK
    try:
        earlier = json.loads(record.read_bytes())
        is_newer = earlier["version"] > VERSION
        network = earlier.get("network", ADVICE_NETWORK)
    except (ValueError, KeyError, TypeError):
        network = None
        is_newer = False
    if is_newer:
        raise InputError(
            f"{record} has a newer format than this release reads; upgrade dynregion-env."
        )
    if network not in (NETWORK, ADVICE_NETWORK):
        raise InputError(f"{record} is damaged or not ours; {ADVICE}.")
    return str(network)
