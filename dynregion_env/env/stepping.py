"""The compiled step of a batch: the simulator's epoch, and then the observation."""

from typing import TypeAlias

from dynregion_env._arrays import Observation
from dynregion_env.machinery.jit import Kernel, inlined
from dynregion_env.machinery.sharing import shared
from dynregion_env.observation.observe import Notes, observe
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

Stepping: TypeAlias = tuple[City, States, Observation, Scratch, Notes]


@inlined
def _obey(stepping: Stepping, row: int) -> None:
    city, states, observations, scratch, notes = stepping
    state = state_at(states, row)
    command = state.clock.command
    state.clock.command = STEP
    if command == HOLD:
        return
    if command != REFRESH:
        advance(city, state, scratch, to_next_day=command == START or state.clock.over)
    list_on_duty(city, state)
    observe(city, state, notes, observations[row])


@inlined
def _obey_and_preview(arguments: tuple[Stepping, Previewer, Observation], row: int) -> None:
    stepping, previewer, previews = arguments
    city, states, _, _, _ = stepping
    _obey(stepping, row)
    preview_supports(city, state_at(states, row), previewer, previews[row])


RUN_COMMANDS = Kernel(shared(_obey), "the simulator")
RUN_AND_PREVIEW = Kernel(shared(_obey_and_preview), "the simulator with previews, for threads")
