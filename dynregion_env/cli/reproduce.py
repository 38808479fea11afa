"""dynregions reproduce"""

from pathlib import Path
from typing import Annotated

from typer import Option

from dynregion_env._checks import whole_number
from dynregion_env._storage import filling, refuse_to_overwrite, write_text
from dynregion_env.evaluation.options import Jobs, Overwrite
from dynregion_env.evaluation.reporting.table import Table, markdown_lines
from dynregion_env.evaluation.results import versions, write_csv
from dynregion_env.evaluation.runner import Runner
from dynregion_env.study import claims
from dynregion_env.study.runs import run_studies, run_table


def reproduce(
    out: Annotated[Path, Option(help="A folder for the figures and tables.")] = Path(
        "reproduction"
    ),
    shuffles: Annotated[
        int, Option(help="Reruns with shuffled rows, to show what ties change.")
    ] = 20,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
) -> None:
    """Rerun the paper's study, draw its figures and judge its claims."""
    from dynregion_env.pictures.style import save
    from dynregion_env.study.figures import draw_figures

    refuse_to_overwrite(out, overwrite=overwrite)
    studies = run_studies(whole_number("shuffles", shuffles, 0, 100), Runner(jobs=jobs).n_jobs)
    table = claims.claim_table(studies)
    rows = claims.claim_texts(table)
    markdown = "".join(markdown_lines(claims.HEADER, rows))
    with filling(out, overwrite=overwrite) as scratch:
        for number, figure in enumerate(draw_figures(studies[0]), 1):
            save(figure, scratch / f"figure{number}.png")
        write_csv(run_table(studies[0]).assign(**versions()), scratch / "runs.csv")
        write_csv(table, scratch / "claims.csv")
        write_text(scratch / "claims.md", f"{markdown}\n{claims.HOW_JUDGED}\n")
    Table("The claims of the paper's section 5", claims.HEADER, rows).print(left=2)
    print(f"{claims.HOW_JUDGED}\nFigures 1 to 9, runs.csv, claims.csv and claims.md are in {out}.")
