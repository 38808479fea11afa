"""dynregions render"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from dynregion_env._checks import InputError, number, whole_number
from dynregion_env._storage import refuse_to_overwrite
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation.bench import USUAL_REGIONS, line_up, with_day
from dynregion_env.evaluation.cases import load_city_or_task
from dynregion_env.evaluation.options import (
    INSTANCE_HELP,
    POLICY_HELP,
    TASK_HELP,
    EnvOptions,
    Epsilon,
    Overwrite,
    Regions,
    Theta,
    is_given,
    only_given,
)
from dynregion_env.evaluation.runner import Runner
from dynregion_env.instance.blueprints import DEFAULT_CITY
from dynregion_env.simulator.options import DEFAULTS


def render(
    context: Context,
    *,
    out: Annotated[Path, Option(help="A .gif file, or an .html page to look into.")] = Path(
        "day.gif"
    ),
    instance: Annotated[str, Option(help=f"{INSTANCE_HELP} {TASK_HELP}")] = DEFAULT_CITY,
    regions: Regions = DEFAULTS["n_regions"],
    policy: Annotated[
        Sequence[str], Option(help=f"{POLICY_HELP} Repeat it to see them side by side.")
    ] = ("opc",),
    epsilon: Epsilon = DEFAULTS["epsilon"],
    theta: Theta = DEFAULTS["theta"],
    seed: Annotated[
        int, Option(help="The day's seed; the default is benchmark day 0.")
    ] = BENCHMARK,
    recorded: Annotated[bool, Option("--recorded", help="Show the recorded day.")] = False,
    every: Annotated[int, Option(help="Epochs from one frame to the next.")] = 1,
    fps: Annotated[float, Option(help="Frames a second.")] = 8,
    overwrite: Overwrite = False,
    env: EnvOptions,
) -> None:
    """Write one day as a GIF, or as a page that replays it."""
    from dynregion_env.evaluation.reporting.animation import write_gif
    from dynregion_env.evaluation.reporting.replay.page import write_replay

    write = {".gif": write_gif, ".html": write_replay}.get(out.suffix.lower())
    if write is None or out.is_dir():
        raise InputError(f"--out must name a .gif or an .html file, not {out}.")
    refuse_to_overwrite(out, overwrite=overwrite)
    every = whole_number("every", every, 1)
    fps = number("fps", fps, 0.1, 50)
    day_kind = "recorded" if recorded else "sampled"
    flags = with_day(day_kind, env.env_arguments()) | {"epsilon": epsilon, "theta": theta}
    arguments = only_given(flags, context)
    count = regions if is_given("regions", context) else USUAL_REGIONS
    lineup = line_up([load_city_or_task(instance)], policy, count, arguments, Runner(progress=True))
    write(list(lineup.values()), whole_number("seed", seed), out, every=every, fps=fps)
    print(f"Wrote {out}.")
