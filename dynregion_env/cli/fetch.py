"""dynregions fetch"""

import fnmatch
from collections.abc import Sequence
from typing import Annotated

from typer import Argument, Option

from dynregion_env._checks import InputError, suggestion
from dynregion_env.instance import mdrplib


def fetch(
    names: Annotated[
        Sequence[str], Argument(help="mdrplib names, A, B, or patterns.", show_default=False)
    ] = (),
    everything: Annotated[bool, Option("--all", help="All 240 instances.")] = False,
) -> None:
    """Download mdrplib instances, and print their folders."""
    if everything == bool(names):
        raise InputError("Give either the names of the instances to fetch, or --all.")
    wanted = list(mdrplib.NAMES) if everything else []
    for name in names:
        matches = fnmatch.filter(mdrplib.NAMES, mdrplib.canonical_name(name) or name)
        if not matches:
            raise InputError(f"mdrplib has no instance {name!r}{suggestion(name, mdrplib.NAMES)}.")
        wanted += matches
    for name in dict.fromkeys(wanted):
        print(mdrplib.find(name))
