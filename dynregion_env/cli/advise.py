"""dynregions advise"""

import sys
import textwrap
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dynregion_env.evaluation.options import EnvOptions, Jobs, Json, Overwrite
from dynregion_env.evaluation.reporting.terminal import print_json
from dynregion_env.evaluation.runner import Runner


@dataclass(frozen=True, kw_only=True)
class _Options(EnvOptions):
    dispatch: Annotated[str, Option(help="early, as in a calibration, or paper.")] = "early"
    partition: Annotated[
        str | None, Option(metavar="FILE", help="Today's regions, to compare with.")
    ] = None
    outside_weight: Annotated[
        float | None,
        Option(
            help="Cost of a pickup outside the base region. It favours fewer regions.",
            show_default="the choice leaves those out",
        ),
    ] = None


def advise(
    folder: Annotated[
        str, Argument(metavar="DIR", help="The days that import --each-day --calibrate wrote.")
    ],
    *,
    out: Annotated[
        Path, Option(metavar="ANSWER", help="The folder to write. The same command resumes there.")
    ],
    regions: Annotated[
        Sequence[int],
        Option(
            metavar="M,...", help="Numbers of regions to try.", show_default="by the city's size"
        ),
    ] = (),
    as_json: Json = False,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    env: _Options,
) -> None:
    """Say how to cut a city into regions, and which policy to run."""
    from dynregion_env.advice.advise import advise as find_answer

    runner = Runner(jobs=jobs, overwrite=overwrite, progress=True)
    with redirect_stdout(sys.stderr):
        answer = find_answer(
            folder,
            sorted(set(regions)),
            env.env_arguments(),
            runner,
            out.expanduser(),
        )
    if as_json:
        print_json(answer.record())
    else:
        print("\n\n".join(textwrap.fill(paragraph, 100) for paragraph in answer.paragraphs()))
    print(
        f"dynregions: report.html, regions.geojson and restaurants.csv are in {out}.",
        file=sys.stderr,
    )
