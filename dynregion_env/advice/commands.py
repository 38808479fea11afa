"""The commands that give the page's figures again."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from dynregion_env.advice.trials import Setting
from dynregion_env.evaluation.options import EnvOptions
from dynregion_env.evaluation.policies import SINGLE
from dynregion_env.machinery.command_line import quoted


def bench_command(source: str, arguments: Mapping[str, object], setting: Setting) -> str:
    """From the city and the env's arguments as `advise` got them. It works in any folder.

    One region plays too, since only then does `bench` print the cost without outside pickups.
    """
    words = ["--instance", _absolute(source), "--recorded", "--policy", SINGLE]
    if setting.policy != SINGLE:
        words += ["--policy", setting.policy, "--reference", SINGLE]
        if setting.partition is None:
            words += ["--regions", str(setting.n_regions)]
        else:
            words += ["--partition", _absolute(str(setting.partition))]
    words += ["--epsilon", str(setting.epsilon), "--theta", str(setting.theta)]

    for field in dataclasses.fields(EnvOptions):
        value = arguments.get(field.name)
        if field.name != "partition" and value not in (None, field.default):
            words += ["--" + field.name.replace("_", "-"), str(value)]
    return " ".join(["dynregions", "bench", *map(quoted, words)])


def _absolute(name: str) -> str:
    """Unless it is no path, but the name of a city."""
    path = Path(name).expanduser()
    return str(path.absolute()) if path.exists() else name
