"""Deciding in sequence, so that givers can agree on who helps.

The pairs take turns, the one with the lowest previewed cost first. Each that is turned on pushes
the logits of the later ones with which it shares a region, by amounts that the network chooses.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.v2.inputs import Choices, Indices, Inputs

Values = NDArray[np.floating]

N_RELATIONS = 4  # the shared region is the giver or the receiver, of either pair


class Links(NamedTuple):
    """Which choices share a region. The last three have an entry for each two that do."""

    regions: Indices  # (choices, 2): the giver and the receiver, numbered through all envs
    earlier: Indices
    later: Indices
    relation: Indices


def links_among(choices: Choices, inputs: Inputs) -> Links:
    # An end is a choice's giver or receiver. Sorted, each region's ends stand together, in turn.
    n_regions = choices.ends.max(initial=0) + 1
    keys = (choices.env[:, None] * n_regions + choices.ends).ravel()
    ends = np.lexsort((choices.inputs[:, inputs.cost].repeat(2), keys))
    sorted_keys = keys[ends]
    firsts = np.searchsorted(sorted_keys, sorted_keys)
    positions = np.arange(len(ends))
    regions = np.empty_like(keys)
    regions[ends] = np.cumsum(firsts == positions) - 1

    # Link each end to all that stand before it in its region.
    n_before = positions - firsts
    later = positions.repeat(n_before)
    distance = np.cumsum(n_before)[later] - np.arange(len(later))
    earlier_choice, earlier_side = np.divmod(ends[later - distance], 2)
    later_choice, later_side = np.divmod(ends[later], 2)
    relation = 2 * later_side + earlier_side
    return Links(regions.reshape(-1, 2), earlier_choice, later_choice, relation)


def logits_in_turn(alone: Values, pushes: Values, links: Links, bars: Values | float = 0) -> Values:
    """Each choice's logit at its turn. It is on where that is above its bar.

    All are decided at once, again and again until none changes. That equals one pass in turn, since
    a choice depends only on earlier ones, and NumPy does it faster.
    """
    is_on = alone > bars
    while True:
        pushed = np.bincount(links.later, pushes * is_on[links.earlier], minlength=len(alone))
        logits: Values = alone + pushed
        was_on = is_on
        is_on = logits > bars
        if np.array_equal(is_on, was_on):
            return logits
