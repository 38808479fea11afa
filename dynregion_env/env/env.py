"""DynRegions-v0."""

from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError, whole_number
from dynregion_env._pickles import top_level
from dynregion_env.env.base import checked_bits, checked_render_mode
from dynregion_env.env.case import Case, case_from
from dynregion_env.env.dated import DatedBatch, batch_for
from dynregion_env.env.vector import Forecasting
from dynregion_env.instance.lookup import InstanceLike
from dynregion_env.instance.recipes import DEFAULT_CITY
from dynregion_env.regions.regions import Regions


@top_level
class DynRegionsEnv(Forecasting, gymnasium.Env[Observation, Action]):
    """One day of meal delivery, in which the agent decides which courier regions support which.

    The model is that of Auad, Erera and Savelsbergh, "Courier satisfaction in rapid delivery systems
    using dynamic operating regions". A step is one epoch: the action sets the supports, orders are
    matched to couriers and committed, and time moves on.

    Action
        `MultiBinary`, one bit for each row (giver, receiver) of `pairs`. 1 starts or keeps the support,
        0 ends it or leaves it off. Every action is legal. Without pairs there is one ignored bit.

    Observation
        A flat float32 `Box` within [-1, 1], with blocks for the city, each region, each pair and each
        zone. `views` names its entries. It never depends on an order that is not yet placed.

    Reward
        Minus the step's share of the cost, so that the return is minus the cost:

            (wait_weight x RtP minutes + lost_weight x lost orders + outside_weight x outside pickups) / N
            + ftl_weight x mean FtL + ftmax_weight x mean FtMax

        N is the instance's recorded number of orders. An order never picked up waits until the horizon.

    Start
        Minute 0, with no support. A day depends only on the instance, the scenario and the seed. A
        reset without a seed gives the next day of the last seed's sequence. In a city of many
        days, the seed also picks one of them, or else `options={"date": ...}` does; `date` names it.

    End
        `terminated` at the horizon, with `info["metrics"]`. It is never `truncated`.

    Arguments
        instance: a built-in name, an mdrplib name, a folder (of one day or many) or an `Instance`.
        n_regions (4): the number of base regions.
        partition (None): base regions of your own, as a GeoJSON file or a table of restaurant and region.
        epsilon (25): a giver covers restaurants within this many minutes of its centre; 0 for none.
        theta (10): in a block's last theta minutes, its courier picks up in the base region only.
        day ("sampled"): "sampled" draws a day like the recorded one, "recorded" replays it.
        speed (the instance's): in metres per minute.
        epoch_minutes (5): the time between decisions.
        horizon (900, or later if orders need it): the day's length in minutes.
        wait_weight (1), lost_weight (100), outside_weight (10), ftl_weight (0.5), ftmax_weight (0.5).
        scenario (None): a `Scenario`, a mapping of its fields or a preset's name, for days that depart from the plan.
        dispatch ("paper"): "early" sends a courier in time to be there when the meal is ready.
        max_bundle (1): the most orders of one restaurant on one trip. Their extra minutes on the road count as waiting.
        observation ("features"): "previews" adds what each support would change, and each region's outlook.
            "entities" adds tables of the unassigned orders and the couriers on duty.
        max_orders (those of the busiest 90 minutes): the rows of that table of orders.
        reward ("scalar"): "vector" gives its five parts, by MO-Gymnasium's conventions.
        render_mode (None): "rgb_array" or "human".
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012
    _resets = 0  # so that a benchmark can tell if anybody else starts a day

    def __init__(
        self,
        instance: InstanceLike | Case = DEFAULT_CITY,
        *,
        render_mode: str | None = None,
        observation: str = "features",
        max_orders: int | None = None,
        reward: str = "scalar",
        **arguments: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        self._case = case_from(instance, **arguments)
        self._configure(observation, max_orders, reward)
        self._require_memory(1, observation_copies=10)
        self._batch = batch_for(self._case, 1)
        self.action_space = self._case.action_space()
        self.observation_space = self._one_space()
        self._started = self._running = False

    @property
    def time(self) -> float:
        """The minute of the present observation."""
        return float(self._batch.days.clock["time"][0])

    @property
    def regions(self) -> Regions:
        """Who belongs where. In a city of many days, the couriers are those of the day in play."""
        return self._present_case().regions

    @property
    def date(self) -> str | None:
        """In a city of many days, the one in play."""
        return self._present_case().instance.name if self.instance.days and self._started else None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        seed = None if seed is None else whole_number("seed", seed)
        if options:
            self._choose_date(options)
        super().reset(seed=seed)
        if seed is not None or not self._started:
            self._batch.seed(0, int(self.np_random.integers(2**63)) if seed is None else seed)
        self._batch.start()
        self._started, self._running, self._resets = True, True, self._resets + 1
        if self.render_mode == "human":
            self.render()
        return self._observation(), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("The day is over; call reset()." if self._started else "Call reset() before step().")
        batch = self._batch
        days = batch.days
        days.supports[0] = checked_bits(action, days.supports.shape[1:])
        batch.step()
        info = {}
        if over := batch.over.item():
            self._running = False
            info["metrics"] = {name: days.clock[name].item() for name in self._case.metrics}
        if self.render_mode == "human":
            self.render()
        reward: Any = self._reward_parts()[0] if self._splits_reward else batch.rewards.item()
        return self._observation(), reward, over, False, info

    def render(self) -> Any:
        """A map of the present minute: an RGB array, or None after drawing it in a window."""
        if self.render_mode == "rgb_array":
            return self._pictures().frame(self._present_day())
        if self.render_mode == "human":
            return self._pictures().show(self._present_day(), 1 / self.metadata["render_fps"])
        return gymnasium.logger.warn('To render, make the env with render_mode="rgb_array" or "human".')

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _choose_date(self, options: dict[str, Any]) -> None:
        if set(options) != {"date"} or not isinstance(self._batch, DatedBatch):
            raise InputError(f"reset takes no options, other than 'date' in a city of many days, not {list(options)}.")
        dates, date = [day.name for day in self.instance.days], str(options["date"])
        if date not in dates:
            raise InputError(f"{self.instance.name} has the days {dates[0]} to {dates[-1]}, but no {date!r}.")
        self._batch.next_turn = dates.index(date)

    def _observation(self) -> Any:
        if self._max_orders:
            return {name: table[0] for name, table in self._entities.tables().items()}
        return self._batch.previews()[0] if self._has_previews else self._batch.observations[0].copy()
