"""What the network sees of a support that might be added."""

import numpy as np
from numpy.typing import NDArray

from dynregion_agents.fixed_features import FIXED_FEATURES
from dynregion_agents.weights import feature_positions
from dynregion_env import Scenario
from dynregion_env.toolkit import EFFECTS, Case, Observation, Preview

WINDOWS = np.array([30, 60, 150])  # minutes ahead, for the outlook
N_CHANGES = 3 * len(EFFECTS)  # these come first


def _expected_orders(case: Case, minutes: NDArray[np.int64], scale: float) -> NDArray[np.float64]:
    """Up to each of those minutes, in each region."""
    days = case.demand_days
    restaurants = np.concatenate([day.order_restaurant for day in days])
    placements = np.sort(np.concatenate([day.placement_time for day in days]))
    by_region = np.bincount(
        case.regions.restaurant_region[restaurants], minlength=case.regions.n_regions
    )
    share_placed = np.searchsorted(placements, minutes, "right") / max(len(placements), 1)
    expected: NDArray[np.float64] = scale * share_placed[:, None] * by_region / len(days)
    return expected


def _scheduled_work(case: Case, n_minutes: int) -> NDArray[np.float64]:
    """The couriers' minutes up to each minute, in each region."""
    changes = np.zeros((n_minutes + 1, case.regions.n_regions))
    for times, sign in ((case.instance.on_time, 1), (case.instance.off_time, -1)):
        minutes = times.clip(max=n_minutes).astype(int)
        np.add.at(changes, (minutes, case.regions.courier_region), sign)
    return changes.cumsum(axis=0).cumsum(axis=0)


def _prices(case: Case) -> dict[str, float]:
    """In minutes of waiting.

    The cost divides waiting by the orders and distance by the couriers.
    """
    arguments = case.arguments()
    wait = max(arguments["wait_weight"], 0.01)
    per_courier = case.instance.n_orders / max(case.instance.n_couriers, 1) / wait
    return {
        "ftl": arguments["ftl_weight"] * per_courier,
        "stretch": arguments["ftmax_weight"] * per_courier,
        "outside": arguments["outside_weight"] / wait,
    }


class Inputs:
    """For one day: `case` is the one in play."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._ends = case.regions.pairs
        givers, receivers = self._ends.T
        regions = feature_positions(case, FIXED_FEATURES, "regions")
        pairs = feature_positions(case, FIXED_FEATURES, "pairs")
        city = feature_positions(case, FIXED_FEATURES, "city").repeat(len(pairs), axis=0)
        self._observed = np.hstack([pairs, regions[givers], regions[receivers], city])
        self._time = case.positions("city", "time")[0]

        arguments = case.arguments()
        scenario = Scenario.named(arguments["scenario"])
        prices = _prices(case)
        self._prices = np.array([prices.get(name.rpartition("_")[2], 1.0) for name in EFFECTS])
        shocks = [scenario.decline_rate, scenario.decline_outside, scenario.no_show_share]
        self._constants = np.array(
            [*prices.values(), arguments["theta"], arguments["epsilon"], *shocks]
        )

        minutes = np.arange(int(case.horizon) + WINDOWS[-1] + 2)
        self._orders = _expected_orders(case, minutes, scenario.demand_scale)
        self._work = _scheduled_work(case, len(minutes))

        region_width = len(EFFECTS) + 3 * len(WINDOWS)
        self.width = N_CHANGES + 2 * region_width + self._observed.shape[1] + len(self._constants)

    def rows(
        self, observation: Observation, pairs: NDArray[np.int64], preview: Preview
    ) -> NDArray[np.float64]:
        """For those of the previewed pairs that matter."""
        pairs = pairs[preview.matters]
        minute = round(float(observation[self._time]) * self.case.horizon)
        orders = self._orders[minute + WINDOWS] - self._orders[minute]
        work = self._work[minute + WINDOWS] - self._work[minute]
        load = 30 * orders / (work + 30)
        regions = np.hstack([preview.effects * self._prices, orders.T, work.T / 30, load.T])
        parts = [
            (preview.changes[preview.matters] * self._prices).reshape(-1, N_CHANGES),
            regions[self._ends[pairs]].reshape(-1, 2 * regions.shape[1]),
            observation[self._observed[pairs]],
            np.broadcast_to(self._constants, (len(pairs), len(self._constants))),
        ]
        return np.hstack(parts)
