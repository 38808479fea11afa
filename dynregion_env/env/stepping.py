"""The compiled step of a batch: the simulator's epoch, and then the observation."""

from dynregion_env._arrays import Observation
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.sharing import shared
from dynregion_env.observation.observe import Notes, observe
from dynregion_env.observation.pricing import Pricing, price_supports
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, advance
from dynregion_env.simulator.state import Day, one_day

# Each command holds for one run, after which it is STEP. That starts the next day if this one is over.
STEP, HOLD, START, REFRESH = range(4)


@inlined
def _obey(batch: tuple[City, Day, Observation, Scratch, Notes], row: int) -> None:
    city, days, observations, scratch, notes = batch
    day = one_day(days, row)
    command, day.clock.command = day.clock.command, STEP
    if command == HOLD:
        return
    if command != REFRESH:
        advance(city, day, scratch, command == START or day.clock.over)
    list_on_duty(city, day)
    observe(city, day, notes, observations[row])


RUN_COMMANDS = Kernel(shared(_obey), "the simulator")


@inlined
def _obey_and_price(
    batch: tuple[tuple[City, Day, Observation, Scratch, Notes], Pricing, Observation], row: int
) -> None:
    stepping, pricing, previews = batch
    _obey(stepping, row)
    price_supports(stepping[0], one_day(stepping[1], row), pricing, previews[row])


RUN_AND_PRICE = Kernel(shared(_obey_and_price), "the simulator with previews, for threads")
