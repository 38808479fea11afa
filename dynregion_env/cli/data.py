"""dynregions fetch and dynregions import"""

import fnmatch
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dynregion_env._checks import InputError, suggestion
from dynregion_env._storage import refuse_to_overwrite
from dynregion_env.evaluation.options import Overwrite
from dynregion_env.instance import mdrplib
from dynregion_env.instance.folder import save_instance
from dynregion_env.logs.columns import NAMES
from dynregion_env.logs.importer import import_logs
from dynregion_env.tables.files import find_table


def fetch(
    names: Annotated[Sequence[str], Argument(help="mdrplib names, A, B, or patterns.", show_default=False)] = (),
    everything: Annotated[bool, Option("--all", help="All 240 instances.")] = False,
) -> None:
    """Download mdrplib instances, and print their folders."""
    if everything == bool(names):
        raise InputError("Give either the names of the instances to fetch, or --all.")
    wanted = list(mdrplib.NAMES) if everything else []
    for name in names:
        if not (matches := fnmatch.filter(mdrplib.NAMES, mdrplib.canonical_name(name) or name)):
            raise InputError(f"mdrplib has no instance {name!r}{suggestion(name, mdrplib.NAMES)}.")
        wanted += matches
    for name in dict.fromkeys(wanted):
        print(mdrplib.find(name))


def import_(
    source: Annotated[Path, Argument(metavar="SOURCE_DIR", help="A folder with the tables orders and couriers.")],
    out: Annotated[Path, Option(metavar="INSTANCE_DIR", help="The folder to write.")],
    column: Annotated[Sequence[str], Option(metavar="OURS=YOURS", help=f"Map a column: {', '.join(NAMES)}.")] = (),
    speed: Annotated[float, Option(help="Metres per minute, in a straight line.")] = 320,
    pickup_service: Annotated[float, Option(help="Minutes at a restaurant, in total.")] = 4,
    dropoff_service: Annotated[float, Option(help="Minutes at a door, in total.")] = 4,
    overwrite: Overwrite = False,
) -> None:
    """Turn platform logs into an instance."""
    if not source.is_dir():
        raise InputError(f"{source} is no folder; give the folder that holds orders.csv and couriers.csv.")
    if out.resolve() == source.resolve():
        raise InputError("--out must be another folder than that of the logs.")
    for mapping in column:
        if "=" not in mapping:
            raise InputError(f"--column takes OURS=YOURS, as in pickup_lat=store_y, not {mapping!r}.")
    refuse_to_overwrite(out, overwrite)
    instance = import_logs(
        find_table(source, "orders"),
        find_table(source, "couriers"),
        columns=dict(mapping.split("=", 1) for mapping in column),
        speed=speed,
        pickup_service=pickup_service,
        dropoff_service=dropoff_service,
    )
    save_instance(instance, out, overwrite=overwrite)
    print(f"Wrote {instance.n_orders:,} orders and {instance.n_couriers:,} couriers to {out}.")
