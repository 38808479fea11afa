"""A benchmark of recorded days that also writes its solutions."""

import re
from pathlib import Path

import pandas as pd

from dynregion_env._checks import InputError, warn
from dynregion_env._storage import filling, refuse_to_overwrite
from dynregion_env.evaluation.bench import Lineup, compare
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.folder import save_instance
from dynregion_env.simulator.scenario import changes_demand, changes_speed
from dynregion_env.solutions.export import solution_of
from dynregion_env.solutions.files import with_usable_ids, write_solution


def compare_and_export(
    lineup: Lineup, seeds: range, runner: Runner, folder: Path, reference: str | None
) -> pd.DataFrame:
    if any(changes_demand(entry.case.day.scenario) for entry in lineup.values()):
        raise InputError("--export needs the recorded orders, but the scenario changes the demand.")
    if any(changes_speed(entry.case.day.scenario) for entry in lineup.values()):
        raise InputError(
            "--export cannot describe hourly_speed: by mdrplib's rules, a way takes the same time "
            "all day."
        )
    if any(entry.case.instance.days for entry in lineup.values()):
        raise InputError(
            "--export writes single days; name one of the folder's, or all with the pattern "
            "'FOLDER/*'."
        )
    refuse_to_overwrite(folder, overwrite=runner.overwrite)
    for entry in lineup.values():
        entry.keeps_orders = True
    table, outcomes = compare(lineup, seeds, runner, reference)
    shares_folder = runner.folder is not None and runner.folder.resolve().is_relative_to(
        folder.resolve()
    )
    with filling(folder, overwrite=runner.overwrite or shares_folder) as scratch:
        for entry, place in zip(lineup.values(), _places(lineup), strict=True):
            instance = entry.case.instance
            orders = outcomes[entry].orders
            assert orders is not None
            write_solution(solution_of(instance, orders), scratch / place)
            named = with_usable_ids(instance)
            if named is not instance:
                save_instance(named, scratch / place / "instance")
                warn(
                    f"the ids of {named.name} do not fit the solution format, so the export "
                    "numbers them anew; the instance with those ids is in "
                    f"{folder / place / 'instance'}."
                )
    return table


def _places(lineup: Lineup) -> list[Path]:
    """A level of subfolders for each of instance, region count and policy, where there
    are several.
    """
    names = [(instance, f"{count}-regions", label) for instance, count, label in lineup]
    levels = [_folder_names(list(dict.fromkeys(level))) for level in zip(*names, strict=True)]
    places = []
    for own in names:
        parts = [level[name] for name, level in zip(own, levels, strict=True) if len(level) > 1]
        places.append(Path(*parts))
    return places


def _folder_names(names: list[str]) -> dict[str, str]:
    """Names that every file system takes, and tells apart."""
    safe: dict[str, str] = {}
    for name in names:
        folder = re.sub(r"[^\w.=-]+", "_", name)[:60].strip(".") or "_"
        while folder.casefold() in (taken.casefold() for taken in safe.values()):
            folder += "_"
        safe[name] = folder
    return safe
