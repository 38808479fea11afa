"""The Grubhub instances of mdrplib, by name."""

import itertools
import os
import re
from pathlib import Path

from dynregion_env._checks import InputError

ALIASES = {"A": "0o100t100s2p100", "B": "9o100t100s2p100"}  # as the paper calls them
NAMES = tuple(
    map(
        "".join,
        itertools.product(
            "0123456789", ("o100", "o50", "r50"), ("t100", "t75"), ("s1", "s2"), ("p100", "p125")
        ),
    )
)


def canonical_name(name: str) -> str | None:
    """The name as mdrplib's folders spell it, or None. Its README puts the s part before the t part."""
    spelled = ALIASES.get(name.upper()) or re.sub(r"(s\d)(t\d+)", r"\2\1", name.lower())
    return spelled if spelled in NAMES else None


def find(name: str) -> Path:
    root = Path(os.environ.get("DYNREGIONS_DATA", "")).expanduser()
    for folder in (root / name, root / "public_instances" / name):
        if folder.is_dir():
            return folder
    raise InputError(f"{name} was not found; set DYNREGIONS_DATA to a clone of github.com/grubhub/mdrplib.")
