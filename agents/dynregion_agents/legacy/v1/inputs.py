"""What the network sees of a support that might be added."""

import numpy as np
from numpy.typing import NDArray

from dynregion_env import Scenario
from dynregion_env.toolkit import EFFECTS, FEATURES, Case, Observation, Preview

WINDOWS = np.array([30, 60, 150])  # minutes ahead, for the outlook
N_CHANGES = 3 * len(EFFECTS)  # these come first


def _expected_orders(case: Case, minutes: NDArray[np.int64], scale: float) -> NDArray[np.float64]:
    """Up to each of those minutes, in each region."""
    days = case.demand_days
    restaurants = np.concatenate([day.order_restaurant for day in days])
    placements = np.sort(np.concatenate([day.placement_time for day in days]))
    by_region = np.bincount(case.regions.restaurant_region[restaurants], minlength=case.regions.n_regions)
    share_placed = np.searchsorted(placements, minutes, "right") / max(len(placements), 1)
    expected: NDArray[np.float64] = scale * share_placed[:, None] * by_region / len(days)
    return expected


class Inputs:
    """For one day: `case` is the one in play."""

    def __init__(self, case: Case) -> None:
        self.case = case
        instance, regions, arguments = case.instance, case.regions, case.arguments()
        self._ends, self._horizon = regions.pairs, case.horizon
        tables = {"pairs": "pairs", "giver": "regions", "receiver": "regions"}
        columns = [case.positions(table, one.name) for table, kind in tables.items() for one in FEATURES[kind]]
        city = [case.positions("city", one.name).repeat(len(self._ends)) for one in FEATURES["city"]]
        self._observed = np.column_stack([*columns, *city])

        # In minutes of waiting. The cost divides waiting by the orders and distance by the couriers.
        wait = max(arguments["wait_weight"], 0.01)
        per_courier = instance.n_orders / max(instance.n_couriers, 1) / wait
        prices = {"ftl": arguments["ftl_weight"] * per_courier, "stretch": arguments["ftmax_weight"] * per_courier}
        prices["outside"] = arguments["outside_weight"] / wait
        self._prices = np.array([prices.get(name.rpartition("_")[2], 1.0) for name in EFFECTS])
        scenario = Scenario.named(arguments["scenario"])
        shocks = scenario.decline_rate, scenario.decline_outside, scenario.no_show_share
        self._constants = np.array([*prices.values(), arguments["theta"], arguments["epsilon"], *shocks])

        # The schedule and the demand model: what is expected up to each minute, in each region.
        minutes = np.arange(int(case.horizon) + WINDOWS[-1] + 2)
        self._orders = _expected_orders(case, minutes, scenario.demand_scale)
        changes = np.zeros((len(minutes) + 1, regions.n_regions))
        for times, sign in ((instance.on_time, 1), (instance.off_time, -1)):
            np.add.at(changes, (times.clip(max=len(minutes)).astype(int), regions.courier_region), sign)
        self._work = changes.cumsum(axis=0).cumsum(axis=0)

        self.width = N_CHANGES + 2 * (len(EFFECTS) + 3 * len(WINDOWS)) + self._observed.shape[1] + len(self._constants)

    def rows(self, observation: Observation, pairs: NDArray[np.int64], preview: Preview) -> NDArray[np.float64]:
        """For those of the previewed pairs that matter."""
        pairs, minute = pairs[preview.matters], round(float(observation[0]) * self._horizon)
        orders, work = (table[minute + WINDOWS] - table[minute] for table in (self._orders, self._work))
        regions = np.hstack([preview.effects * self._prices, orders.T, work.T / 30, (30 * orders / (work + 30)).T])
        parts = [
            (preview.changes[preview.matters] * self._prices).reshape(-1, N_CHANGES),
            regions[self._ends[pairs]].reshape(-1, 2 * regions.shape[1]),
            observation[self._observed[pairs]],
            np.broadcast_to(self._constants, (len(pairs), len(self._constants))),
        ]
        return np.hstack(parts)
