"""Rewrite the docs' tables from the published results: python -m benchmarks.leaderboards

A comment such as <!-- published: test --> marks the table or the paragraph after it as made here.
So no score in the docs is typed by hand.
"""

import functools
import itertools
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from benchmarks import decision_times
from dynregion_env._storage import write_text
from dynregion_env.evaluation.comparisons import compared
from dynregion_env.evaluation.places import HINDSIGHT
from dynregion_env.evaluation.reporting.leaderboard import (
    comparison_board,
    leaderboards,
)
from dynregion_env.evaluation.reporting.table import Table, markdown_lines
from dynregion_env.evaluation.rivals import published_rivals
from dynregion_env.evaluation.standings import figures_of
from dynregion_env.pictures.style import save
from dynregion_env.tasks.setting import TUNED, WIDE, Setting, with_setting
from dynregion_env.tasks.standard import EDITIONS
from dynregion_env.toolkit import suite_tasks

ROOT = Path(__file__).parents[1]
SPLITS = ("validation", "test")

STRONGEST = "planner-v2:futures=256"  # it would take too long on the test split

# The published policies that come with the package, each with its full name.
SHIPPED = {
    "opc": "opc",
    "static": "static",
    "always": "always",
    "random": "random",
    "single": "single",
    "rule": "rule",
    "ppo": "ppo",
    "ppo-v1": "ppo-v1",
    "ppo-v2": "ppo-v2",
    "ppo-v3": "ppo-v3",
    "planner:futures=0": "planner:futures=0",
    "planner": "planner",
    "planner-v2:futures=0": "planner-v2:futures=0",
    "planner-v2": "planner-v2",
    STRONGEST: STRONGEST,
    HINDSIGHT: "hindsight:beam=8,epochs=12,passes=4",
}
EARLIER = ["ppo-v1", "ppo-v2", "ppo"]
MAIN = [
    HINDSIGHT,
    "planner-v2",
    "planner",
    "planner-v2:futures=0",
    "planner:futures=0",
    "ppo-v3",
    "rule",
]
IN_BOTH = [*MAIN, "opc", "single", "static"]
AT_WIDE = [*IN_BOTH, STRONGEST, "ppo-v1"]
RANKED = {WIDE: IN_BOTH, TUNED: [*IN_BOTH, "random", "always"]}
ONLY_VALIDATED = {WIDE: [STRONGEST, "lookahead-ppo-wide"], TUNED: [STRONGEST, "lookahead-ppo"]}
REMARKS = {"ppo-v3": " (best of three seeds)"}
IN_README = {
    HINDSIGHT: "A search that knows the day's future. It shows how much may be left to gain",
    "planner-v2": "A search whose moves a network judges. It samples futures where that is unsure",
    "planner-v2:futures=0": "The same without sampled futures, which is much quicker",
    "planner": "Learns nothing, and tries each move in the simulator, on sampled futures",
    "ppo-v3": "A network trained by PPO. It reads previews: what the matching would do with each "
    "support",
    "rule": "A weighted sum of features",
    "opc": "The paper's policy",
    "single": "One region for the whole city",
    "static": "Regions that never help each other",
}


class Results:
    """Those of one split, at one setting."""

    def __init__(self, split: str, setting: Setting) -> None:
        tasks = suite_tasks(split, edition=2)
        self.rivals = published_rivals(tasks, setting)
        figures = figures_of(list(self.rivals.values()), tasks)
        self.scores = figures.scores.set_index("policy", drop=False)
        self.by_runs = figures.by_runs
        self.savings = figures.by_task.pivot(index="task", columns="policy", values="saving")

    def ranked(self, names: Sequence[str]) -> list[str]:
        """Best first."""
        return list(self.scores["score"][list(names)].sort_values(ascending=False).index)

    def cells(self, name: str) -> dict[str, str]:
        """All that the suite prints of a policy, by its heading; and what only the docs show."""
        row = self.scores.loc[[name]].assign(setting=str(TUNED))  # each table names its setting
        ranking, without_outside, _ = leaderboards(row, "", across_borders=True)
        cells = _first_row(without_outside)
        cells["Its 95% interval"] = cells["95% interval"]
        cells |= _first_row(ranking)
        cells["Policy"] = cells["Policy"].replace(name, f"`{name}`{REMARKS.get(name, '')}", 1)
        cells["With its interval"] = f"{cells['Score']} ({cells['95% interval']})"

        scores = self.scores.loc[name]
        cells |= {track.title(): f"{score:.1f}" for track, score in scores["tracks"].items()}
        return cells

    def step(self, name: str, below: str) -> dict[str, str]:
        comparison = compared(self.rivals[name], self.rivals[below], EDITIONS[2])
        cells = _first_row(comparison_board([comparison]))
        verdict = comparison.verdict()
        where = verdict.removeprefix("clearly better ").capitalize()
        return {
            "Lead over the next": cells["Difference"],
            "Is it clear?": where if verdict.startswith("clearly better") else "No",
            "Cities won": cells["Won"],
        }


@functools.cache
def results(split: str, setting: Setting = TUNED) -> Results:
    return Results(split, setting)


def _first_row(board: Table) -> dict[str, str]:
    return dict(zip(board.header, board.rows[0], strict=True))


def markdown(rows: Sequence[dict[str, str]], header: Sequence[str]) -> str:
    cells = [[row.get(column, "") for column in header] for row in rows]
    return "".join(markdown_lines(header, cells))


def ranking(split: str, setting: Setting) -> str:
    own = results(split, setting)
    names = RANKED[setting] if split == "test" else [*MAIN, *ONLY_VALIDATED[setting], "opc"]
    rows = {name: own.cells(name) for name in own.ranked(names)}
    # A lead over other regions is by another cost, and so has no place in this order.
    chain = [name for name in rows if not own.rivals[name].has_own_borders]
    for name, below in itertools.pairwise(chain):
        rows[name] |= own.step(name, below)
    header = ["Policy", "Score", "95% interval"]
    return markdown(
        list(rows.values()), [*header, "Lead over the next", "Is it clear?", "Cities won"]
    )


def on_the_test_split(setting: Setting, names: Sequence[str], *columns: str) -> str:
    test = results("test", setting)
    return markdown([test.cells(name) for name in test.ranked(names)], ["Policy", *columns])


def headline() -> str:
    tuned = results("test")
    wide = results("test", WIDE)
    rows = []
    for name in wide.ranked(list(IN_README)):
        row = wide.cells(name)
        row["Wide"] = row["With its interval"]
        row["What it is"] = IN_README[name]
        row["At `opc`'s setting"] = tuned.cells(name)["With its interval"]
        rows.append(row)
    return markdown(
        rows, ["Policy", "What it is", "Wide", "Diners", "Couriers", "At `opc`'s setting"]
    )


def where_wide_loses() -> str:
    gains = pd.concat(results(split, WIDE).savings - results(split).savings for split in SPLITS)
    rows = []
    for name in results("test", WIDE).ranked(MAIN):
        worst = gains[name].nsmallest(2)
        rows.append(
            {
                "Policy": f"`{name}`",
                "Saves more": str((gains[name] > 1e-9).sum()),
                "Saves less": str((gains[name] < -1e-9).sum()),
                "The largest falls": ", ".join(
                    f"{fall:.1f} ({task})" for task, fall in worst.items()
                ),
            }
        )
    return markdown(rows, list(rows[0]))


def on_both_splits(names: Sequence[str]) -> str:
    rows = []
    for name in names:
        row = results("test").cells(name)
        for split in SPLITS:
            row[split.title()] = results(split).cells(name)["With its interval"]
        rows.append(row)
    return markdown(rows, ["Policy", "Validation", "Test", "Uses"])


def at_both_settings(names: Sequence[str]) -> str:
    rows = []
    for name in names:
        row = results("validation", WIDE).cells(name)
        row["Wide"] = row["With its interval"]
        row["At `opc`'s setting"] = results("validation").cells(name)["With its interval"]
        rows.append(row)
    return markdown(rows, ["Policy", "Wide", "At `opc`'s setting"])


def times() -> str:
    """The lead is paired, with its interval on these cities."""
    milliseconds = decision_times.mean_times()
    rows = []
    for name in results("validation").ranked(list(milliseconds.index)):
        row = {
            "Policy": f"`{name}`",
            "ms": f"{milliseconds[name]:.2f}",
            "Share of `planner`'s time": f"{milliseconds[name] / milliseconds['planner']:.3f}",
        }
        for setting, heading in ((TUNED, "Lead over `planner`"), (WIDE, "The same, wide")):
            rivals = results("validation", setting).rivals
            row[heading] = ""
            if name != "planner":
                lead = compared(rivals[name], rivals["planner"], EDITIONS[2]).here
                row[heading] = f"{lead.score:+.1f} ±{lead.high - lead.score:.1f}"
        rows.append(row)
    return markdown(rows, list(rows[0]))


def what_learning_gains() -> str:
    best = results("test").cells("planner-v2")
    return _paragraph(
        f"**Learning saves {best['Score']}% of the cost of the paper's policy,** in a typical test "
        f"city. Under `planner-v2`, a diner waits {best['Diners']} minutes less, and a courier "
        f"ends the shift {best['Couriers']} minutes nearer to its start."
    )


def what_training_reaches() -> str:
    score = {name: f"{own:.1f}" for name, own in results("validation").scores["score"].items()}
    return _paragraph(
        f"On two cores it scores about {score['lookahead-ppo']} on the validation cities, where "
        f"our hand-made `rule` has {score['rule']}, `ppo-v3` {score['ppo-v3']}, and `planner-v2` "
        f"{score['planner-v2']}."
    )


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 120, break_on_hyphens=False) + "\n"


def tables() -> dict[str, str]:
    learned = [name for name in results("validation").rivals if name not in SHIPPED]
    with_lookahead = [name for name in learned if name.startswith("lookahead-")]
    algorithms = [name for name in learned if name not in with_lookahead]
    details = "Diners", "Couriers", "Lost", "Worst task"
    return {
        "test wide": ranking("test", WIDE),
        "test": ranking("test", TUNED),
        "validation wide": ranking("validation", WIDE),
        "validation": ranking("validation", TUNED),
        "where wide loses": where_wide_loses(),
        "details": on_the_test_split(WIDE, IN_BOTH, *details, "Paper", "Shocks", "Streets", "Uses"),
        "times": times(),
        "what learning gains": what_learning_gains(),
        "train": what_training_reaches(),
        "without outside": on_the_test_split(
            TUNED,
            ["planner-v2", "ppo-v3", "rule", "opc", "single"],
            "Score without outside",
            "Its 95% interval",
            "Cost without outside",
            "Against opc",
        ),
        "headline": headline(),
        "lookahead": at_both_settings(with_lookahead),
        "algorithms": on_both_splits(algorithms),
        "earlier": on_both_splits(EARLIER),
    }


def rewritten_pages() -> dict[Path, str]:
    unused = tables()
    pages = {}
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        pages[page] = re.sub(
            r"(<!-- published: ([\w ]+) -->\n)\n*(.+\n)*\n*",
            lambda found: f"{found[1]}\n{unused.pop(found[2])}\n",
            page.read_text(encoding="utf-8"),
        )
    if unused:
        raise LookupError(f"No page shows the tables {list(unused)}.")
    return pages


def draw_profiles(picture: Path) -> None:
    from dynregion_env.evaluation.reporting import charts

    test = results("test", WIDE)
    labels = {with_setting(name, str(WIDE)): name for name in test.ranked(IN_BOTH) if name != "opc"}
    by_runs = test.by_runs.set_index("policy").loc[list(labels)].rename(index=labels)
    by_runs = by_runs.rename(index={HINDSIGHT: f"{HINDSIGHT} (sees the future)"})
    figure = charts.draw_profiles(by_runs.reset_index())
    figure.axes[0].set_title(f"Performance profiles at {WIDE} (upper right is best)")
    save(figure, picture)


def main() -> None:
    for page, text in rewritten_pages().items():
        write_text(page, text)
    draw_profiles(ROOT / "docs/images/profiles.png")
    scores = results("validation").scores["score"]
    save(decision_times.draw(scores), ROOT / "docs/images/score-against-time.png")


if __name__ == "__main__":
    main()
