"""What a batch does to each row in compiled code: a step and its observation, or the previews."""

from typing import TypeAlias

from dynregion_env._arrays import Observation
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.sharing import shared
from dynregion_env.observation.observe import Notes, observe
from dynregion_env.observation.outlook import Schedule, schedule_at
from dynregion_env.observation.previews import Previewer, preview_supports
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, advance
from dynregion_env.simulator.shelves import Shelves, city_at
from dynregion_env.simulator.state import States, state_at

# What the next run does to a row. Each command holds for one run, after which it is STEP.
STEP = 0  # one epoch, or the next day's start if this one is over
HOLD = 1  # nothing
START = 2  # the next day
REFRESH = 3  # only the observation

Stepping: TypeAlias = tuple[Shelves, States, Observation, Scratch, Notes]
Previewing: TypeAlias = tuple[Shelves, States, Observation, Schedule, Previewer]


@inlined
def _obey(stepping: Stepping, row: int) -> None:
    shelves, states, observations, scratch, notes = stepping
    city = city_at(shelves, shelves.of_env[row])
    state = state_at(states, row)
    command = state.status.command
    state.status.command = STEP
    if command == HOLD:
        return
    if command != REFRESH:
        advance(city, state, scratch, to_next_day=command == START or state.status.over)
    list_on_duty(city, state)
    observe(city, state, notes, observations[row])


@inlined
def _preview(previewing: Previewing, row: int) -> None:
    shelves, states, previews, schedules, previewer = previewing
    shelf = shelves.of_env[row]
    city = city_at(shelves, shelf)
    schedule = schedule_at(schedules, shelf)
    preview_supports(city, state_at(states, row), schedule, previewer, previews[row])


RUN_COMMANDS = Kernel(shared(_obey), "the simulator")
MAKE_PREVIEWS = Kernel(shared(_preview), "the previews")
