"""dynregions import"""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dynregion_env._checks import InputError
from dynregion_env._storage import filling, refuse_to_overwrite
from dynregion_env.evaluation.options import Overwrite
from dynregion_env.instance.day_order import write_day_list
from dynregion_env.instance.folder import PROVENANCE, TRAVEL_TIMES, day_folders, save_instance
from dynregion_env.logs.importer import read_logs, write_picture, write_skipped
from dynregion_env.logs.options import (
    SKIPPED,
    ImportFlags,
    ImportOptions,
)
from dynregion_env.logs.reading.columns import NAMES
from dynregion_env.machinery.progress import progress_bar
from dynregion_env.tables.containers import members
from dynregion_env.tables.files import files_named, find_table
from dynregion_env.tables.table import loose_number

PICTURE = "overview.png"


def import_(
    source: Annotated[
        Path,
        Argument(
            metavar="FOLDER_OR_FILE", help="The orders, or a folder with orders and couriers."
        ),
    ],
    *,
    out: Annotated[Path, Option(metavar="INSTANCE_DIR", help="The folder to write.")],
    couriers: Annotated[
        Path | None, Option(metavar="FILE", help="The couriers' shifts, if they are elsewhere.")
    ] = None,
    column: Annotated[
        Sequence[str], Option(metavar="OURS=YOURS", help=f"Map a column: {', '.join(NAMES)}.")
    ] = (),
    where: Annotated[
        Sequence[str],
        Option(metavar="COLUMN=VALUE", help="Keep only such rows; also TEXT* or LOW..HIGH."),
    ] = (),
    vehicle_speed: Annotated[
        Sequence[str], Option(metavar="VEHICLE=SPEED", help="As in bicycle=250.")
    ] = (),
    flags: ImportFlags,
    overwrite: Overwrite = False,
) -> None:
    """Turn platform logs into an instance."""
    if not source.exists():
        raise InputError(
            f"{source} is no folder or file; give the table of orders, or the folder that holds "
            "orders.csv."
        )
    orders = find_table(source, "orders") if source.is_dir() else source
    couriers = couriers or _couriers_in(source)
    if out.resolve() == orders.parent.resolve():
        raise InputError("--out must be another folder than that of the logs.")
    speeds = _pairs(vehicle_speed, "--vehicle-speed takes VEHICLE=SPEED, as in bicycle=250")
    options = ImportOptions(
        columns=_pairs(column, "--column takes OURS=YOURS, as in pickup_lat=store_y"),
        where=_pairs(where, "--where takes COLUMN=VALUE, as in city=Graz"),
        vehicle_speed={name: loose_number(speed) for name, speed in speeds.items()},
        **vars(flags),
    )
    refuse_to_overwrite(out, overwrite=overwrite)
    days, skipped = read_logs(orders, couriers, options, out.resolve().name, print)
    folders = day_folders(days, out) if flags.each_day else dict.fromkeys(days, "")
    with (
        filling(out, overwrite=overwrite) as scratch,
        progress_bar("days written", len(days), shown=True) as advance,
    ):
        for name, instance in days.items():
            save_instance(instance, scratch / folders[name])
            advance(1)
        write_picture(days, scratch / PICTURE)
        if skipped:
            write_skipped(skipped, scratch / SKIPPED)
    if flags.each_day:
        write_day_list(folders, out)
    outdated = [
        out / folders[name] / TRAVEL_TIMES
        for name, day in days.items()
        if day.travel_points is None
    ]
    outdated += [
        out / folders[name] / PROVENANCE
        for name, day in days.items()
        if not (day.provenance or day.origin)
    ]
    if not skipped:
        outdated.append(out / SKIPPED)
    for path in outdated:  # of an import that this one overwrote
        path.unlink(missing_ok=True)

    n_orders = sum(day.n_orders for day in days.values())
    n_couriers = sum(day.n_couriers for day in days.values())
    split = f", as {len(days)} days" if flags.each_day else ""
    print(
        f"Wrote {n_orders:,} orders and {n_couriers:,} couriers to {out}{split}. Look at "
        f"{out / PICTURE}."
    )


def _couriers_in(source: Path) -> Path | None:
    """The table of shifts beside the orders, or the archive that holds both."""
    if source.is_dir():
        return find_table(source, "couriers") if files_named(source, "couriers") else None
    if source.suffix.lower() == ".zip" and zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            if any(
                Path(member).name.lower().startswith("couriers.") for member in members(archive)
            ):
                return source
    return None


def _pairs(texts: Sequence[str], usage: str) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{usage}, not {text!r}.")
    pairs = dict(text.split("=", 1) for text in texts)
    if len(pairs) < len(texts):
        raise InputError(f"{usage}, once for each name.")
    return pairs
