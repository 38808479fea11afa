"""The paper's region reshaping step (section 4.1): an expansion matching, then a contraction
matching.
"""

from typing import NamedTuple

import numpy as np

from dynregion_baselines._inner import (
    UNMATCHED,
    WIDTH,
    City,
    Floats,
    Kernel,
    Matching,
    Scaling,
    Views,
    inlined,
    orders_and_couriers,
    padded,
    ratio,
    repeat,
    solver,
    unsquash,
    write,
)
from dynregion_baselines.areas import Outlines, covered_area
from dynregion_env.toolkit import Action, Observation

TOLERANCE = 1e-9  # 9 orders for 5 couriers are at a threshold of 1.8, however the sum was rounded
NO_COURIER_RANK = 1e7  # more than any finite OPC
LEAST_AREA = 1e-3  # square metres; lets a support that adds no area end too


class Workspace(NamedTuple):
    flat: Observation  # one observation in whole counts
    counts: Views  # of flat
    scaling: Scaling
    opc: Floats  # (regions,)
    weights: Floats  # (pairs,): the arcs of the matching at hand; 0 for none
    matching: Matching  # givers by receivers


@inlined
def _weighted_pairs(
    problem: tuple[City, Floats], giver: int, matching: Matching, first: int
) -> tuple[int, float]:
    city, weights = problem
    n_groups = padded(len(city.regions)) // WIDTH
    for group in range(n_groups):
        matching.arc_starts[first + group] = group * WIDTH
        write(matching.arc_costs, (first + group) * WIDTH, repeat(np.inf))
    for pair in range(city.regions[giver].first_pair, city.regions[giver].end_pair):
        if weights[pair] > 0:
            matching.arc_costs[first * WIDTH + city.pairs[pair].receiver] = -weights[pair]
    return first + n_groups, 0.0


_solve = solver(_weighted_pairs)


@inlined
def _switch_best_matching(city: City, scratch: Workspace) -> None:
    """Switch the supports of the heaviest matching of givers to receivers."""
    heaviest = 0.0
    for index in range(len(city.pairs)):
        heaviest = max(heaviest, scratch.weights[index])
    if heaviest == 0:
        return
    _solve((city, scratch.weights), len(city.regions), len(city.regions), scratch.matching)
    for index in range(len(city.pairs)):
        match = scratch.matching.rows[city.pairs[index].giver].column
        if match != UNMATCHED and match == city.pairs[index].receiver:
            scratch.counts.pairs[index].active = 1 - scratch.counts.pairs[index].active


@inlined
def _rate_regions(city: City, scratch: Workspace) -> None:
    for region in range(len(city.regions)):
        n_orders, n_couriers = orders_and_couriers(city, scratch.counts, region)
        scratch.opc[region] = ratio(n_orders, n_couriers)


@inlined
def _weigh_expansions(city: City, scratch: Workspace, threshold: float) -> None:
    """Delta^OPC of (1a), for givers in R+(t) and receivers in R-(t)."""
    for index in range(len(city.pairs)):
        pair = scratch.counts.pairs[index]
        giver = city.pairs[index].giver
        receiver = city.pairs[index].receiver
        scratch.weights[index] = 0.0
        if pair.active or not scratch.opc[giver] <= threshold + TOLERANCE < scratch.opc[receiver]:
            continue
        before, n_couriers = orders_and_couriers(city, scratch.counts, receiver)
        pair.active = 1
        after, _ = orders_and_couriers(city, scratch.counts, receiver)
        pair.active = 0
        if before - after <= TOLERANCE:
            continue
        if n_couriers == 0:
            scratch.weights[index] = NO_COURIER_RANK + before - after
        else:
            scratch.weights[index] = min(
                scratch.opc[receiver] - threshold, (before - after) / n_couriers
            )


@inlined
def _weigh_contractions(
    city: City, outlines: Outlines, scratch: Workspace, threshold: float
) -> None:
    """Delta^area of (2a), for supports whose receiver is in R+(t), and would stay there without
    them.
    """
    pairs = scratch.counts.pairs
    for index in range(len(city.pairs)):
        giver = city.pairs[index].giver
        receiver = city.pairs[index].receiver
        scratch.weights[index] = 0.0
        if not pairs[index].active or scratch.opc[receiver] > threshold + TOLERANCE:
            continue
        pairs[index].active = 0
        n_orders, n_couriers = orders_and_couriers(city, scratch.counts, receiver)
        can_end = ratio(n_orders, n_couriers) <= threshold + TOLERANCE
        smaller = covered_area(outlines, pairs, giver) if can_end else 0.0
        pairs[index].active = 1
        if can_end:
            scratch.weights[index] = (
                max(covered_area(outlines, pairs, giver) - smaller, 0.0) + LEAST_AREA
            )


def _reshape(
    city: City,
    outlines: Outlines,
    scratch: Workspace,
    threshold: float,
    observations: Observation,
    actions: Action,
) -> None:
    bend, scale = scratch.scaling
    for row in range(len(observations)):
        observation = observations[row]
        for entry in range(len(observation)):
            scratch.flat[entry] = np.rint(unsquash(observation[entry], bend[entry], scale[entry]))
        for contracting in (False, True):
            _rate_regions(city, scratch)
            if contracting:
                _weigh_contractions(city, outlines, scratch, threshold)
            else:
                _weigh_expansions(city, scratch, threshold)
            _switch_best_matching(city, scratch)
        for pair in range(len(city.pairs)):
            actions[row, pair] = scratch.counts.pairs[pair].active != 0


RESHAPE = Kernel(_reshape, "the OPC policy")
