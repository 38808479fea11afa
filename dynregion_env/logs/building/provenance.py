"""What an imported city rests on, beyond its log.

A city stores that as sentences for people. The phrases here are how `advise` reads them back, also
from the folders of earlier releases, so they must stay as they are.
"""

from typing import NamedTuple

from dynregion_env.instance.fleets import FLEET_GENERATED
from dynregion_env.instance.instance import Instance

BLOCKS_INFERRED = "its blocks are inferred"
STARTS_INFERRED = "The couriers' start places are inferred"
PREPARATION_DRAWN = "the preparation of orders without a ready time, which is drawn at random"
BY_PICKUPS = "by the pickup times"


class Assumptions(NamedTuple):
    guesses_hours: bool  # the log has neither shifts nor riders
    guesses_starts: bool  # it does not say where the couriers start
    draws_preparation: bool
    measures_service: bool  # from the pickups, so that the fit cannot hide a queue in it


def assumptions_of(city: Instance) -> Assumptions:
    text = " ".join(city.provenance)
    return Assumptions(
        guesses_hours=FLEET_GENERATED in text and BLOCKS_INFERRED not in text,
        guesses_starts=FLEET_GENERATED in text or STARTS_INFERRED in text,
        draws_preparation=PREPARATION_DRAWN in text,
        measures_service=BY_PICKUPS in text,
    )
