"""What the records of earlier releases lack.

New records leave it out too, so that old runs are still recognised.
"""

import re
from collections.abc import Mapping
from typing import Any

# What an answer of `advise` tried and chose by, if its advice.json does not say.
ADVICE_NETWORK = "ppo-v2"
EARLIER_ADVICE = {"network": ADVICE_NETWORK, "criterion": "cost"}

# The env's arguments that every record has held. Any other one is recorded only where it is used.
_FIRST_ARGUMENTS = (
    "instance",
    "n_regions",
    "epsilon",
    "speed",
    "theta",
    "day",
    "epoch_minutes",
    "horizon",
    "wait_weight",
    "lost_weight",
    "outside_weight",
    "ftl_weight",
    "ftmax_weight",
    "scenario",
)


def later_arguments(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Of the env's arguments with their defaults, those that a record may lack."""
    return {name: default for name, default in defaults.items() if name not in _FIRST_ARGUMENTS}


def without_unused(record: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The record without the later arguments that have their default."""
    later = later_arguments(defaults)

    def is_unused(name: str) -> bool:
        if name not in later:
            return False
        return record[name] is None if later[name] is None else bool(record[name] == later[name])

    return {name: value for name, value in record.items() if not is_unused(name)}


def holds_checksum(objective: str) -> bool:
    """Release 0.4.0 recorded an objective by a checksum of its code, in place of its values."""
    return re.search(r" [0-9a-f]{12}$", objective) is not None
