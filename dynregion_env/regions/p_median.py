"""The p-median model of the paper's Appendix A, solved exactly."""

import sys
import threading
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints
from dynregion_env.instance.travel import Ways, distance

SILENT_SECONDS = 5.0

Solved = TypeVar("Solved")


def dissimilarity(
    places: Floats, orders: Floats, ways: Ways, medians: Ints | slice = slice(None)
) -> Floats:
    """The weights of (4a): a row for each restaurant, and a column for each median."""
    return orders[:, None] * ways.minutes(places[:, None], places[medians]) ** 2


def objective(places: Floats, orders: Floats, ways: Ways, medians: Ints) -> float:
    """Equation (4a), with each restaurant in the region of its nearest median."""
    return float(dissimilarity(places, orders, ways, medians).min(axis=1).sum())


def exact_medians(
    places: Floats, orders: Floats, ways: Ways, n_regions: int, possible: Flags | bool = True
) -> Ints:
    """The rows of `places` that solve (4a) to (4e), where restaurant p may join median q if
    `possible[p, q]`.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    # Whole minutes leave many optima, and the solver's choice varies with its version. Exact
    # distances pick one. They are scaled to total 1/2 for a single region, too little to outweigh a
    # unit of (4a).
    fine = (orders[:, None] + 1) * distance(places[:, None], places) ** 2
    costs = dissimilarity(places, orders, ways) + fine / (2 * max(fine.sum(axis=0).min(), 1.0))

    member, median = np.nonzero(np.broadcast_to(possible, costs.shape))  # of each variable v[p, q]
    n = len(member)
    is_median = member == median
    variables = np.arange(n)
    ones = np.ones(n)
    its_median = variables[is_median][np.searchsorted(median[is_median], median)]
    needs_median = sparse.eye_array(n, format="csr") - sparse.csr_array(
        (ones, (variables, its_median)), shape=(n, n)
    )
    constraints = [
        LinearConstraint(sparse.csr_array((ones, (member, variables))), 1, 1),  # (4b)
        LinearConstraint(sparse.csr_array(is_median[None] * 1.0), n_regions, n_regions),  # (4c)
        LinearConstraint(needs_median[~is_median], ub=0),  # (4d)
    ]
    solution = _on_own_thread(
        lambda: milp(
            costs[member, median],
            constraints=constraints,
            integrality=is_median.astype(np.uint8),  # whole medians make the rest whole
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0},
        )
    )
    if not solution.success or solution.x is None:
        raise RuntimeError(f"HiGHS did not solve the p-median model: {solution.message}")
    medians: Ints = median[is_median & (solution.x > 0.5)]
    return medians


def _on_own_thread(solve: Callable[[], Solved]) -> Solved:
    """HiGHS ignores Ctrl-C. It also keeps a pool for each calling thread, on which a forked child
    would hang.
    """
    solution: futures.Future[Solved] = futures.Future()

    def work() -> None:
        try:
            solution.set_result(solve())
        except Exception as error:
            solution.set_exception(error)

    thread = threading.Thread(target=work, name="dynregions-highs", daemon=True)
    thread.start()
    thread.join(SILENT_SECONDS)
    if thread.is_alive():
        print(
            "dynregions: still proving the regions optimal; later runs reuse them.",
            file=sys.stderr,
            flush=True,
        )
        thread.join()
    return solution.result()
