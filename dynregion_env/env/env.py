"""DynRegions-v0."""

from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dynregion_env._arrays import Action, Observation
from dynregion_env._checks import InputError, whole_number
from dynregion_env._pickles import top_level
from dynregion_env.env.case import Case, case_arguments, case_from, takes_a_case_alone
from dynregion_env.env.dated import DatedBatch
from dynregion_env.env.inputs import checked_bits, checked_render_mode
from dynregion_env.env.objective import ObjectiveLike
from dynregion_env.env.simulation import Simulation
from dynregion_env.env.vector import Forecasting
from dynregion_env.instance.lookup import InstanceLike
from dynregion_env.regions.partitions import PartitionLike
from dynregion_env.regions.regions import Regions
from dynregion_env.simulator.scenario import ScenarioLike

_OBSERVATION_COPIES = 10


@top_level
class DynRegionsEnv(Forecasting, gymnasium.Env[Observation, Action]):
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
        n_regions: The number of base regions.
        partition: Base regions of your own: a GeoJSON file, a table of restaurant and region, or a
            mapping. It sets their number.
        epsilon: A giver covers the receiver's restaurants within so many minutes of its own centre;
            0 for none.
        theta: In the last so many minutes of a shift, a courier picks up in the base region only.
        day: "sampled" draws a day like the recorded one, and "recorded" replays it.
        speed: In metres per minute; by default the instance's.
        epoch_minutes: The time between decisions.
        horizon: The day's length in minutes; by default 900, or more if the orders need it.
        wait_weight: The cost of a minute between an order's being ready and its pickup (RtP).
        lost_weight: The cost of an order that is not delivered by the horizon.
        outside_weight: The cost of a pickup outside the courier's base region.
        ftl_weight: The cost of a minute between a courier's first and last place (FtL), on average.
        ftmax_weight: The same for the furthest place (FtMax).
        objective: Your own cost, in place of that one: a function from a `Snapshot` to each
            env's cost so far, or "module:function". docs/extending.md has examples.
        scenario: Shocks to the day: a `Scenario`, a mapping of its fields, or a preset's name.
        dispatch: "paper", or "early" to send a courier in time to be there when the meal is ready.
        max_bundle: The most orders of one restaurant on one trip. Their extra minutes on the road
            count as waiting.
        observation: "features"; "previews", which adds what each support would change; or
            "entities", which adds tables of orders and couriers.
        max_orders: The rows of that table of orders; by default enough for the busiest 90 minutes.
        reward: "scalar", or "vector" for its parts, by MO-Gymnasium's conventions.
        render_mode: None, "rgb_array" or "human".
        **arguments: The weights of any further terms of the cost, as NAME_weight.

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

    @takes_a_case_alone
    def __init__(
        self,
        instance: InstanceLike | Case = "synthetic-small",
        *,
        n_regions: int = 4,
        partition: PartitionLike | None = None,
        epsilon: float = 25,
        theta: float = 10,
        day: str = "sampled",
        speed: float | None = None,
        epoch_minutes: float = 5,
        horizon: float | None = None,
        wait_weight: float = 1,
        lost_weight: float = 100,
        outside_weight: float = 10,
        ftl_weight: float = 0.5,
        ftmax_weight: float = 0.5,
        objective: ObjectiveLike = None,
        scenario: ScenarioLike = None,
        dispatch: str = "paper",
        max_bundle: int = 1,
        observation: str = "features",
        max_orders: int | None = None,
        reward: str = "scalar",
        render_mode: str | None = None,
        **arguments: float,
    ) -> None:
        case = case_from(case_arguments(locals(), arguments))
        self.render_mode = checked_render_mode(render_mode, self.metadata["render_modes"])
        self._choose_reward(reward, case)
        self._simulation = Simulation(
            case,
            n_envs=1,
            n_threads=1,
            observation=observation,
            max_orders=max_orders,
            observation_copies=_OBSERVATION_COPIES,
        )
        self.action_space = case.action_space()
        self.observation_space = self._simulation.observation_space()

    @property
    def time(self) -> float:
        """The minute of the present observation."""
        return float(self._simulation.batch.states.clock["time"][0])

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
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a day. It depends only on the instance, the scenario and the seed.

        Args:
            seed: Without one, this gives the next day of the last seed's sequence. In a city of
                many days, the seed also picks one of them.
            options: There, `{"date": ...}` picks it instead.

        Returns:
            The observation at minute 0, and an empty info.
        """
        simulation = self._simulation
        if seed is not None:
            seed = whole_number("seed", seed)
        if options:
            self._choose_date(options)
        super().reset(seed=seed)

        if seed is None and not simulation.is_started:
            seed = int(self.np_random.integers(2**63))
        if seed is not None:
            simulation.batch.seed(0, seed)
        simulation.batch.start()
        simulation.is_started = True
        simulation.is_running = True
        simulation.n_resets += 1

        if self.render_mode == "human":
            self.render()
        return simulation.first_observation(), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one epoch.

        Args:
            action: A 0 or 1 for each row of `pairs`.

        Returns:
            The observation, the reward, whether the day is over, False, and an info that is empty
            until the end, and then has the day's `metrics`.
        """
        simulation = self._simulation
        if not simulation.is_running:
            if simulation.is_started:
                raise ResetNeeded("The day is over; call reset().")
            raise ResetNeeded("Call reset() before step().")

        batch = simulation.batch
        states = batch.states
        states.supports[0] = checked_bits(action, states.supports.shape[1:])
        batch.step()

        is_over = batch.over.item()
        simulation.is_running = not is_over
        if simulation.case.objective is not None:
            simulation.apply_objective(simulation.case.objective)

        info = {}
        if is_over:
            info["metrics"] = {name: states.clock[name].item() for name in simulation.case.metrics}
        if self.render_mode == "human":
            self.render()
        reward: Any = self._reward_parts()[0] if self._splits_reward else batch.rewards.item()
        return simulation.first_observation(), reward, is_over, False, info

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

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()

    def _choose_date(self, options: dict[str, Any]) -> None:
        batch = self._simulation.batch
        if set(options) != {"date"} or not isinstance(batch, DatedBatch):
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
        batch.next_day_index = dates.index(date)
