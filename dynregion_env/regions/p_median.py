"""The p-median model of the paper's Appendix A, solved exactly."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dynregion_env._arrays import Floats, Ints
from dynregion_env.instance.travel import distance, travel_minutes


def objective(places: Floats, orders: Floats, speed: float, medians: Ints) -> float:
    """Equation (4a), with each restaurant in the region of its nearest median."""
    minutes = travel_minutes(places[:, None], places[medians], speed).min(axis=1)
    return float(orders @ minutes**2)


def exact_medians(places: Floats, orders: Floats, speed: float, n_regions: int) -> Ints:
    """The rows of `places` that solve (4a) to (4e)."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n = len(places)
    dissimilarity = orders[:, None] * travel_minutes(places[:, None], places, speed) ** 2
    # Whole minutes leave many optima, and the solver's choice varies with its version. Exact distances
    # pick one. They are scaled to total 1/2 for a single region, too little to outweigh a unit of (4a).
    fine = (orders[:, None] + 1) * distance(places[:, None], places) ** 2
    tie_break = fine / (2 * max(fine.sum(axis=0).min(), 1.0))

    # Variable p * n + q is v[p, q]: restaurant p belongs to the region of median q.
    variables = np.arange(n * n)
    member, median = np.divmod(variables, n)
    is_median = member == median
    ones = np.ones(n * n)
    one_region_each = sparse.csr_array((ones, (member, variables)))
    needs_median = sparse.eye_array(n * n, format="csr") - sparse.csr_array(
        (ones, (variables, median * (n + 1))), shape=(n * n, n * n)
    )
    constraints = [
        LinearConstraint(one_region_each, 1, 1),  # (4b)
        LinearConstraint(sparse.csr_array(is_median[None] * 1.0), n_regions, n_regions),  # (4c)
        LinearConstraint(needs_median[~is_median], ub=0),  # (4d)
    ]
    # HiGHS keeps a thread pool for each calling thread, and a forked child would wait on it for ever.
    with ThreadPoolExecutor(1) as own_thread:
        solution = own_thread.submit(
            lambda: milp(
                (dissimilarity + tie_break).ravel(),
                constraints=constraints,
                integrality=is_median.astype(np.uint8),  # whole medians make the rest whole
                bounds=Bounds(0, 1),
                options={"mip_rel_gap": 0},
            )
        ).result()
    if not solution.success or solution.x is None:
        raise RuntimeError(f"HiGHS did not solve the p-median model: {solution.message}")
    return np.flatnonzero(solution.x[is_median] > 0.5)
