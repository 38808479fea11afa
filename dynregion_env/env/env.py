"""DynRegions-v0."""

from typing import Any, Unpack, cast

import gymnasium
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError
from dynregion_env._gym_types import Info
from dynregion_env._pickles import top_level
from dynregion_env.env.base import BaseEnv
from dynregion_env.env.case import Case
from dynregion_env.env.inputs import checked_bits, checked_render_mode
from dynregion_env.env.simulation import Simulation
from dynregion_env.env.single import NativeEnv
from dynregion_env.env.specs import case_from
from dynregion_env.env.vector import forecast
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.instance.instance import InstanceLike
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.options import Options, listing_options


@top_level
@listing_options
class DynRegionsEnv(BaseEnv, NativeEnv[Action]):
    """One day of meal delivery, in which the agent decides which courier regions support which.

    The model is that of Auad, Erera and Savelsbergh, "Courier satisfaction in rapid delivery
    systems using dynamic operating regions". A step is one epoch: the action sets the supports,
    orders are matched to couriers and committed, and time moves on.

    **Action.** `MultiBinary`, with one bit for each row (giver, receiver) of `pairs`. 1 starts or
    keeps the support, and 0 ends it or leaves it off. Every action is legal. Without pairs there
    is one ignored bit.

    **Observation.** A flat float32 `Box` within [-1, 1], with blocks for the city, each region,
    each pair and each zone. `views` names its entries. It never depends on an order that is not
    yet placed.

    **Reward.** Minus the step's share of the cost, so that the return is minus the cost::

        (wait_weight x RtP minutes + lost_weight x lost orders
         + outside_weight x outside pickups) / N
        + ftl_weight x mean FtL + ftmax_weight x mean FtMax

    N is the instance's recorded number of orders. An order that is never picked up waits until the
    horizon. `objective` replaces this cost by your own.

    **Start and end.** A day starts at minute 0, with no support. It is `terminated` at the horizon,
    with `info["metrics"]`, and never `truncated`.

    Args:
        instance: The city: a built-in name, an mdrplib name, a folder of one day or many, or an
            `Instance`.
        observation: "features"; "previews", which adds what each support would change; or
            "entities", which adds tables of orders and couriers.
        max_orders: The rows of that table of orders; by default enough for the busiest 90 minutes.
        reward: "scalar", or "vector" for its parts, by MO-Gymnasium's conventions.
        render_mode: None, "rgb_array" or "human".
        **arguments: The options of the day, which docs/environment.md lists.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("dynregion_env:DynRegions-v0", n_regions=3)
        >>> observation, info = env.reset(seed=0)
        >>> while not info:
        ...     observation, reward, terminated, truncated, info = env.step([0] * 6)
        >>> info["metrics"]["outside_pickups"]
        0.0
    """

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012
    forecast = forecast

    def __init__(
        self,
        instance: InstanceLike | Case = DEFAULT_CITY,
        *,
        observation: str = "features",
        max_orders: int | None = None,
        reward: str = "scalar",
        render_mode: str | None = None,
        **arguments: Unpack[Options],
    ) -> None:
        case = case_from(instance, arguments)
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        self._choose_reward(reward, case)
        self._simulation = Simulation(
            [case], n_envs=1, n_threads=1, observation=observation, max_orders=max_orders
        )
        self.action_space = case.action_space()
        self.observation_space = self._simulation.observation_space()

    @property
    def regions(self) -> Regions:
        """Who belongs where. In a city of many days, the couriers are those of the day in play."""
        return self._simulation.case_in_play().regions

    @property
    def date(self) -> str | None:
        """In a city of many days, the one in play."""
        if not (self.instance.days and self._simulation.is_started):
            return None
        return self._simulation.case_in_play().instance.name

    def reset(
        self,
        *,
        seed: int | None = None,
        options: Info | None = None,
    ) -> tuple[Observation, Info]:
        """Start a day. It depends only on the instance, the scenario and the seed.

        Args:
            seed: Without one, this gives the next day of the last seed's sequence. In a city of
                many days, the seed also picks one of them.
            options: There, `{"date": ...}` picks it instead.

        Returns:
            The observation at minute 0, and an empty info.
        """
        self._start(seed, self._day_index(options) if options else None)
        if self.render_mode == "human":
            self.render()
        return cast(Observation, self._simulation.first_observation()), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Play one epoch.

        Args:
            action: A 0 or 1 for each row of `pairs`.

        Returns:
            The observation, the reward, whether the day is over, False, and an info that is empty
            until the end, and then has the day's `metrics`.
        """
        simulation = self._simulation
        if not simulation.is_running:
            raise self._not_running()

        simulation.step(checked_bits(action, simulation.action_shape))

        is_over = simulation.over.item()
        info = self._last_info() if is_over else {}
        if self.render_mode == "human":
            self.render()
        reward = self._reward_parts()[0] if self._splits_reward else simulation.rewards.item()
        return cast(Observation, simulation.first_observation()), reward, is_over, False, info

    def render(self) -> Any:
        """Draw a map of the present minute.

        Returns:
            An RGB array under "rgb_array". Under "human" it goes to a window, and this is None.
        """
        if self.render_mode is None:
            gymnasium.logger.warn(
                'To render, make the env with render_mode="rgb_array" or "human".'
            )
            return None
        state = self._simulation.state_in_play()
        if self.render_mode == "rgb_array":
            return self._pictures().frame(state)
        self._pictures().show(state, seconds=1 / self.metadata["render_fps"])
        return None

    def _day_index(self, options: Info) -> int:
        if set(options) != {"date"} or not self.instance.days:
            raise InputError(
                "reset takes no options, other than 'date' in a city of many days, not "
                f"{list(options)}."
            )
        dates = [day.name for day in self.instance.days]
        date = str(options["date"])
        if date not in dates:
            raise InputError(
                f"{self.instance.name} has the days {dates[0]} to {dates[-1]}, but no {date!r}."
            )
        return dates.index(date)
