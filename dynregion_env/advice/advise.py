"""From a city to the answer's folder."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path

from dynregion_env._checks import InputError, warn
from dynregion_env._storage import opened_record, run_folder, write_text
from dynregion_env.advice.answer import Answer, FleetTrial
from dynregion_env.advice.commands import bench_command
from dynregion_env.advice.fleets import fleets_that_fit
from dynregion_env.advice.page import sections, usage
from dynregion_env.advice.search import NETWORK, Method, choose, search
from dynregion_env.advice.trials import play_later_days
from dynregion_env.evaluation.outside import WITHOUT_OUTSIDE
from dynregion_env.evaluation.reporting.report import write_page
from dynregion_env.evaluation.results import write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.evaluation.store import ADVICE
from dynregion_env.instance.lookup import load_instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.calibrating.fit import fit_on
from dynregion_env.regions.partitions import write_partition
from dynregion_env.simulator.options import CommonOptions

RECORD = "advice.json"
VERSION = 3
CRITERIA = ("cost", WITHOUT_OUTSIDE)


def advise(
    source: str,
    region_counts: Sequence[int],
    env_arguments: CommonOptions,
    runner: Runner,
    out: Path,
) -> Answer:
    """`source` is the city's folder or name. Each stage resumes in a folder of its own.

    The choice is by the cost without outside pickups, unless they are given a weight.
    """

    def stage(name: str) -> Runner:
        return dataclasses.replace(runner, out=out / name)

    city = load_instance(source)
    if city.n_restaurants < 2 or (region_counts and max(region_counts) < 2):
        raise InputError(
            "There is nothing to advise on, unless the city can be cut into two regions or more."
        )
    arguments = env_arguments.copy()
    today = arguments.pop("partition")
    speed = arguments.pop("speed")
    if speed is not None:
        city = city.at_speed(speed)
    wanted = Method(NETWORK, "cost")
    if arguments.get("outside_weight") is None:
        del arguments["outside_weight"]
        wanted = Method(NETWORK, WITHOUT_OUTSIDE)

    with run_folder(out / RECORD, overwrite=runner.overwrite):
        method = wanted
        if (out / RECORD).exists() and not runner.overwrite:
            method = _method_in(out / RECORD)
            _compare_methods(method, wanted, out)
        record = {"version": VERSION, "instance": city.name, **method._asdict()}
        if runner.overwrite or not (out / RECORD).exists():
            write_text(out / RECORD, json.dumps(record))

        found = search(city, region_counts, today, arguments, stage("search"), method)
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
            city=city,
            criterion=method.criterion,
            search=found,
            choice=choose(found.costs),
            trial=trial,
            fit=fit_on(later_days(city)),
            other_fleets=other_fleets,
        )

        write_csv(found.table, out / "settings.csv")
        write_csv(trial.days, out / "days.csv")
        chosen_case, _ = trial.played[answer.choice]
        regions = chosen_case.regions
        for file in (out / "regions.geojson", out / "restaurants.csv"):
            write_partition(regions.restaurant_region, regions.labels, city, file, overwrite=True)
        commands = {
            option: bench_command(source, env_arguments, setting)
            for option, setting in found.settings.items()
        }
        # A folder with one day in it gives a city that is named by that date.
        title = f"How to cut {Path(source).absolute().name} into regions"
        write_page(title, sections(answer), out / "report.html", last=usage(answer, commands))
        write_text(
            out / RECORD,
            json.dumps(record | {"confident": not answer.doubts, "doubts": answer.doubts}),
        )
    return answer


def _method_in(record: Path) -> Method:
    with opened_record(record, VERSION, ADVICE) as stored:
        # Version 1 names no network, and only version 3 a criterion.
        method = Method(stored.get("network", "ppo-v2"), stored.get("criterion", "cost"))
        is_known = method.network in (NETWORK, "ppo-v2") and method.criterion in CRITERIA
        if "version" not in stored or not is_known:
            raise ValueError
    return method


def _compare_methods(kept: Method, wanted: Method, out: Path) -> None:
    """A folder keeps its method, since another would replace the regions that it holds."""
    if kept.network != wanted.network:
        warn(f"{out} was begun with {kept.network}, and keeps it; for {wanted.network}, {ADVICE}.")
    if kept.criterion == wanted.criterion:
        return
    if kept.criterion == WITHOUT_OUTSIDE:
        raise InputError(f"{out} holds an answer without --outside-weight; {ADVICE}.")
    warn(
        f"{out} was begun with a cost that charges for outside pickups, which favours one region, "
        f"and keeps it; for a fair answer, {ADVICE}."
    )
