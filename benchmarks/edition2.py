"""How the suite's second edition was made: python -m benchmarks.edition2 FILE. It is frozen, so
this only checks it.

Each split takes the first cities of its seeds that one region can serve. No learned policy plays a
part.
"""

import itertools
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from benchmarks.tune_tasks import best_setting
from dynregion_env import load_instance
from dynregion_env.tasks.standard import TRACKS
from dynregion_env.tasks.supply import split_arguments, track_arguments

TASKS_IN_A_TRACK = {"validation": 6, "train": 4, "test": 12}
# The Grubhub test days have no streets. They keep the first edition's numbers of regions.
GRUBHUB = {"paper": {2: 4, 6: 9, 9: 9}, "shocks": {3: 4, 8: 9}}


def untuned() -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    for (split, count), track in itertools.product(TASKS_IN_A_TRACK.items(), TRACKS):
        real = GRUBHUB.get(track, {}) if split == "test" else {}
        for turn, arguments in enumerate(
            itertools.islice(split_arguments(split, track), count - len(real)), 1
        ):
            yield f"{split.title()}{track.title()}{turn}", split, track, arguments
        for day, n_regions in real.items():
            arguments = {"instance": f"{day}o100t100s1p100", "n_regions": n_regions}
            yield (
                f"Test{track.title()}Grubhub{day}",
                split,
                track,
                arguments | track_arguments(track, np.random.RandomState(day)),
            )


def tuned(name: str, split: str, track: str, arguments: dict[str, Any]) -> dict[str, Any]:
    options = dict(arguments)
    instance = options.pop("instance")
    n_regions = options.pop("n_regions")
    task = {
        "name": name,
        "split": split,
        "track": track,
        "instance": instance,
        "digest": load_instance(instance).digest,
    }
    task |= {
        "n_regions": n_regions,
        **dict(zip(("epsilon", "theta", "threshold"), best_setting(arguments), strict=True)),
    }
    print(*task.values(), flush=True)
    return task | {"options": options}


if __name__ == "__main__":
    tasks = joblib.Parallel(-1, batch_size=1)(
        joblib.delayed(tuned)(*task) for task in list(untuned())
    )
    Path(sys.argv[1]).write_text(
        '{"version": 1, "tasks": [\n' + ",\n".join(map(json.dumps, tasks)) + "\n]}\n"
    )
