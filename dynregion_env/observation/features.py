"""The observation's features, with their scales. docs/observation.md says what each one means.

A field without a `Scale` is a flag or a share, and is observed as it is.
"""

from typing import Annotated, NamedTuple

from dynregion_env._arrays import Float32, Record, fields_of
from dynregion_env.observation.scaling import Values, unsquash


class Scale(NamedTuple):
    """The field is observed as x / (|x| + half), so that `half` is observed as 0.5."""

    half: float
    signed: bool = False


class CityFeatures(Record):
    """One row."""

    time: Float32
    minutes_left: Annotated[Float32, Scale(120)]
    couriers: Annotated[Float32, Scale(50)]
    unassigned_per_courier: Annotated[Float32, Scale(1)]
    ready_per_free: Annotated[Float32, Scale(1)]


class RegionFeatures(Record):
    """A row for each region."""

    regular: Annotated[Float32, Scale(8)]
    terminal: Annotated[Float32, Scale(4)]
    free: Annotated[Float32, Scale(4)]
    spare: Annotated[Float32, Scale(4)]
    soon_free: Annotated[Float32, Scale(4)]
    arriving: Annotated[Float32, Scale(4)]
    next_arrival: Annotated[Float32, Scale(60)]
    leaving: Annotated[Float32, Scale(4)]
    unassigned: Annotated[Float32, Scale(8)]
    ready: Annotated[Float32, Scale(4)]
    soon_ready: Annotated[Float32, Scale(4)]
    underway: Annotated[Float32, Scale(8)]
    own_underway: Annotated[Float32, Scale(8)]
    opc: Annotated[Float32, Scale(2)]
    unassigned_per_courier: Annotated[Float32, Scale(1)]
    ready_per_free: Annotated[Float32, Scale(1)]
    longest_wait: Annotated[Float32, Scale(15)]
    planned_wait: Annotated[Float32, Scale(15)]
    owed_wait: Annotated[Float32, Scale(30)]
    block_minutes: Annotated[Float32, Scale(400)]
    staying: Annotated[Float32, Scale(8)]
    staying_ftl: Annotated[Float32, Scale(40)]
    staying_ftmax: Annotated[Float32, Scale(80)]
    owed_ftl: Annotated[Float32, Scale(10, signed=True)]


class PairFeatures(Record):
    """A row for each pair."""

    active: Float32
    unassigned: Annotated[Float32, Scale(8)]
    ready: Annotated[Float32, Scale(4)]
    underway: Annotated[Float32, Scale(8)]
    giver_underway: Annotated[Float32, Scale(4)]
    relief: Annotated[Float32, Scale(1)]
    drawn: Annotated[Float32, Scale(1)]
    wins: Annotated[Float32, Scale(2)]
    total_sooner: Annotated[Float32, Scale(30)]
    sooner: Annotated[Float32, Scale(15, signed=True)]
    helper_approach: Annotated[Float32, Scale(10)]
    helper_block_left: Annotated[Float32, Scale(45)]
    helper_stretch: Annotated[Float32, Scale(5)]
    helper_drift: Annotated[Float32, Scale(10, signed=True)]
    own_block_left: Annotated[Float32, Scale(45)]
    own_stretch: Annotated[Float32, Scale(5)]
    own_drift: Annotated[Float32, Scale(10, signed=True)]
    minutes_apart: Annotated[Float32, Scale(15)]
    share: Float32


class ZoneFeatures(Record):
    """A row for each zone."""

    unassigned: Annotated[Float32, Scale(8)]


# observation="previews" has three more tables behind those.
class Terms(Record):
    """One row. A price is in the cost's units, times the recorded number of orders."""

    wait_price: Annotated[Float32, Scale(1)]
    lost_price: Annotated[Float32, Scale(100)]
    outside_price: Annotated[Float32, Scale(10)]
    ftl_price: Annotated[Float32, Scale(2)]
    ftmax_price: Annotated[Float32, Scale(2)]
    refusals: Annotated[Float32, Scale(0.2)]
    early: Float32
    bundles: Annotated[Float32, Scale(2)]


class Outlook(Record):
    """A row for each region."""

    couriers_soon: Annotated[Float32, Scale(8)]
    couriers_later: Annotated[Float32, Scale(8)]
    orders_soon: Annotated[Float32, Scale(12)]
    orders_later: Annotated[Float32, Scale(12)]
    load_soon: Annotated[Float32, Scale(2)]
    load_later: Annotated[Float32, Scale(2)]
    cover_left: Annotated[Float32, Scale(120)]
    unmatched: Annotated[Float32, Scale(2)]
    unaided_wait: Annotated[Float32, Scale(60)]
    stranded: Annotated[Float32, Scale(1)]


class PairPreview(Record):
    """A row for each pair."""

    matters: Float32
    cost: Annotated[Float32, Scale(20, signed=True)]
    receiver_commits: Annotated[Float32, Scale(1, signed=True)]
    receiver_wait: Annotated[Float32, Scale(15, signed=True)]
    receiver_later_wait: Annotated[Float32, Scale(15, signed=True)]
    receiver_unmatched: Annotated[Float32, Scale(60, signed=True)]
    receiver_used: Annotated[Float32, Scale(30, signed=True)]
    giver_commits: Annotated[Float32, Scale(1, signed=True)]
    giver_wait: Annotated[Float32, Scale(15, signed=True)]
    giver_later_wait: Annotated[Float32, Scale(15, signed=True)]
    giver_unmatched: Annotated[Float32, Scale(60, signed=True)]
    giver_used: Annotated[Float32, Scale(30, signed=True)]
    outside: Annotated[Float32, Scale(10, signed=True)]
    stretch: Annotated[Float32, Scale(10, signed=True)]
    lasting_ftl: Annotated[Float32, Scale(10, signed=True)]
    passing_ftl: Annotated[Float32, Scale(10, signed=True)]
    planned: Annotated[Float32, Scale(10, signed=True)]
    giver_left: Annotated[Float32, Scale(45, signed=True)]
    drawn: Annotated[Float32, Scale(1)]
    drawn_nearer: Annotated[Float32, Scale(5, signed=True)]


class Feature(NamedTuple):
    """One column of a table of the observation.

    Attributes:
        name: As in `views(obs).regions[name]`.
        scale: The k in x / (|x| + k); None for a flag or a share.
        signed: Whether it can be negative.
    """

    name: str
    scale: float | None
    signed: bool = False

    def plain(self, observed: Values) -> Values:
        """Undo the scaling.

        Args:
            observed: Entries of an observation that hold this feature.

        Returns:
            The same in plain units, such as orders or minutes.
        """
        if self.scale is None:
            return observed
        return unsquash(observed, 1, self.scale)


def features_of(record: type[Record]) -> tuple[Feature, ...]:
    features = []
    for name, annotation in fields_of(record).items():
        scale = annotation.__metadata__[-1]
        if isinstance(scale, Scale):
            features.append(Feature(name, scale.half, scale.signed))
        else:
            features.append(Feature(name, scale=None))
    return tuple(features)


# The tables, in the order in which an observation has them.
RECORDS: dict[str, type[Record]] = {
    "city": CityFeatures,
    "regions": RegionFeatures,
    "pairs": PairFeatures,
    "zones": ZoneFeatures,
    "terms": Terms,
    "outlook": Outlook,
    "previews": PairPreview,
}
ALL_FEATURES = {table: features_of(record) for table, record in RECORDS.items()}
FEATURES = {table: ALL_FEATURES[table] for table in ("city", "regions", "pairs", "zones")}
PREVIEW_FEATURES = {table: ALL_FEATURES[table] for table in ("terms", "outlook", "previews")}
