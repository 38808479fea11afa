"""What a question of the pairwise env shows. docs/pairwise.md says what each feature means."""

import math
from typing import Annotated

import numpy as np

from dynregion_env._arrays import Float32, Floats, Ints, Observation, Record
from dynregion_env._checks import one_of
from dynregion_env.machinery.jit import inlined
from dynregion_env.observation.features import ALL_FEATURES, Feature, Scale, features_of
from dynregion_env.observation.layout import positions
from dynregion_env.simulator.city import City

BOUND = 5.0


class Others(Record):
    """How many of some other supports share a region with the one that is asked about."""

    from_giver: Annotated[Float32, Scale(2)]
    to_giver: Annotated[Float32, Scale(2)]
    from_receiver: Annotated[Float32, Scale(2)]
    to_receiver: Annotated[Float32, Scale(2)]


class RulesAnswer(Record):
    answer: Float32


# The first parts are rows of observation="previews", from these tables.
_COPIED = {
    "city": ("city", "terms"),
    "giver": ("regions", "outlook"),
    "receiver": ("regions", "outlook"),
    "pair": ("pairs",),
    "preview": ("previews",),
}
_OF_THE_ROUND: dict[str, type[Record]] = {
    "rule": RulesAnswer,
    "on": Others,
    "later": Others,
    "later_by_rule": Others,
}
FEATURES = {
    f"{part}.{feature.name}": feature
    for part, tables in _COPIED.items()
    for table in tables
    for feature in ALL_FEATURES[table]
} | {
    f"{part}.{feature.name}": feature
    for part, record in _OF_THE_ROUND.items()
    for feature in features_of(record)
}
# Beside other supports, one can also draw fewer couriers abroad than were drawn without it.
FEATURES["preview.drawn"] = FEATURES["preview.drawn"]._replace(signed=True)
FEATURE_NAMES = tuple(FEATURES)
N_FEATURES = len(FEATURES)

# The k of each feature, or 0 for a flag or a share.
SCALES: Floats = np.array([feature.scale or 0.0 for feature in FEATURES.values()])


# The lookahead's rollouts are valued after so many epochs.
STOPS = (2, 4, 8)
LOOKAHEAD_SCALE = 20.0  # that of `preview.cost`, whose unit it has
_LOOKAHEAD = {
    f"lookahead.{name}": Feature(name, LOOKAHEAD_SCALE, signed=True)
    for name in [f"saved_{stop}" for stop in STOPS] + [f"gain_{stop}" for stop in STOPS]
}

# By the env's argument `observation`.
OBSERVATIONS = {"question": FEATURES, "lookahead": FEATURES | _LOOKAHEAD}


def checked_observation(observation: object) -> str:
    return one_of("observation", observation, list(OBSERVATIONS))


@inlined
def scaled(plain: float, scale: float) -> float:
    """Nearly linear up to the scale, since costs add up, and logarithmic beyond it."""
    if not scale:
        return plain
    return max(-BOUND, min(math.asinh(2 * plain / scale), BOUND))


def unscaled(questions: Observation, name: str) -> Floats:
    """One feature of each question in plain units, as it was before `scaled`. It needs a scale."""
    observed = questions[:, FEATURE_NAMES.index(name)].astype(np.float64)
    plain: Floats = np.sinh(observed) * FEATURES[name].scale / 2
    return plain


def copied_entries(city: City) -> Ints:
    """For each pair, where observation="previews" has the features of the first parts."""
    columns = []
    for part, tables in _COPIED.items():
        for table in tables:
            looked_up_as = part if part in ("giver", "receiver") else table
            for feature in ALL_FEATURES[table]:
                entries = positions(city, looked_up_as, feature.name)
                columns.append(np.broadcast_to(entries, len(city.pairs)))
    return np.column_stack(columns)
