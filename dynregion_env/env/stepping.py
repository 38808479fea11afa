"""What a batch does to each row in compiled code: a step and its observation, or the previews."""

from typing import TypeAlias

import numpy as np

from dynregion_env._arrays import Observation
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.sharing import shared
from dynregion_env.machinery.slots import held_in
from dynregion_env.observation.observe import Notes, observe
from dynregion_env.observation.outlook import Schedule
from dynregion_env.observation.previews import Previewer, preview_supports
from dynregion_env.simulator.city import City
from dynregion_env.simulator.duty import list_on_duty
from dynregion_env.simulator.epoch import Scratch, advance
from dynregion_env.simulator.state import States, state_at

# What the next run does to a row. Each command holds for one run, after which it is STEP.
STEP = 0  # one epoch, or the next day's start if this one is over
HOLD = 1  # nothing
START = 2  # the next day
REFRESH = 3  # only the observation

# They begin with the slots that hold each env's fixed tables, and an example of those.
Stepping: TypeAlias = tuple[np.ndarray, City, States, Observation, Scratch, Notes]
Previewing: TypeAlias = tuple[np.ndarray, tuple[City, Schedule], States, Observation, Previewer]


@inlined
def _obey(stepping: Stepping, row: int) -> None:
    slots, example, states, observations, scratch, notes = stepping
    city = held_in(slots[row], example)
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
    slots, example, states, previews, previewer = previewing
    city, schedule = held_in(slots[row], example)
    preview_supports(city, state_at(states, row), schedule, previewer, previews[row])


RUN_COMMANDS = Kernel(shared(_obey), "the simulator")
MAKE_PREVIEWS = Kernel(shared(_preview), "the previews")
