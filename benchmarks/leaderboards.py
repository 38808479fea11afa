"""Rewrite the docs' tables from the published results: python -m benchmarks.leaderboards

A page asks for a table by a comment such as <!-- published: test -->, which the table follows.
"""

import functools
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dynregion_env._storage import write_text
from dynregion_env.evaluation.comparisons import compared
from dynregion_env.evaluation.neighbours import CEILING
from dynregion_env.evaluation.reporting.leaderboard import (
    comparison_board,
    leaderboards,
)
from dynregion_env.evaluation.reporting.table import Table, markdown_lines
from dynregion_env.evaluation.rivals import published_rivals
from dynregion_env.evaluation.standings import figures_of
from dynregion_env.tasks.setting import TUNED, WIDE, Setting, with_setting
from dynregion_env.tasks.standard import EDITIONS
from dynregion_env.toolkit import suite_tasks

ROOT = Path(__file__).parents[1]
SPLITS = ("validation", "test")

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
    CEILING: "hindsight:beam=8,epochs=12,passes=4",
}
EARLIER = ["ppo-v2", "ppo"]
MAIN = [CEILING, "planner", "planner:futures=0", "ppo-v1", "ppo-v3", "rule"]
AT_WIDE = [*MAIN, "opc", "single", "static"]
RANKED = {WIDE: AT_WIDE, TUNED: [*AT_WIDE, "sb3-ppo", "random", "always"]}
ONLY_VALIDATED = {WIDE: ["lookahead-ppo-wide"], TUNED: ["lookahead-ppo"]}  # what train.py learns
REMARKS = {"ppo-v3": " (best of three seeds)"}
IN_README = {
    CEILING: "A search that knows the day's future. It shows what is left to gain, and is no bound",
    "planner": "Tries each action in the simulator, on sampled futures",
    "planner:futures=0": "The same on the known orders only, which is much quicker",
    "ppo-v1": "A network that learned from rollouts. It previews its own action",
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
        return list(self.scores["score"].loc[list(names)].sort_values(ascending=False).index)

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
        cells["ms"] = f"{scores['decision_ms']:.2f}"
        share = scores["score"] / self.scores.at[CEILING, "score"]
        cells["Share of the ceiling"] = f"{share:.0%}" if share >= 0 else "None"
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
    names = RANKED[setting] + (ONLY_VALIDATED[setting] if split == "validation" else [])
    rows = {name: own.cells(name) for name in own.ranked(names)}
    # A lead over other regions is by another cost, and so has no place in this order.
    chain = [name for name in rows if not own.rivals[name].has_own_borders]
    for name, below in itertools.pairwise(chain):
        rows[name] |= own.step(name, below)
    header = ["Policy", "Score", "95% interval", "Share of the ceiling"]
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
        row["What it is"] = IN_README[name]
        row["Wide"] = row["With its interval"]
        row["At `opc`'s setting"] = tuned.cells(name)["With its interval"]
        rows.append(row)
    return markdown(
        rows, ["Policy", "What it is", "Wide", "Diners", "Couriers", "At `opc`'s setting"]
    )


def where_wide_loses() -> str:
    gains = pd.concat(
        results(split, WIDE).savings[MAIN] - results(split).savings[MAIN] for split in SPLITS
    )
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
        row["Share of the test ceiling"] = row["Share of the ceiling"]
        rows.append(row)
    return markdown(rows, ["Policy", "Validation", "Test", "Share of the test ceiling", "Uses"])


def at_both_settings(names: Sequence[str]) -> str:
    rows = []
    for name in names:
        row = results("validation", WIDE).cells(name)
        row["Wide"] = row["With its interval"]
        row["At `opc`'s setting"] = results("validation").cells(name)["With its interval"]
        rows.append(row)
    return markdown(rows, ["Policy", "Wide", "At `opc`'s setting"])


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
        "details wide": on_the_test_split(WIDE, AT_WIDE, *details, "Paper", "Shocks", "Streets"),
        "details": on_the_test_split(TUNED, RANKED[TUNED], *details, "Uses", "ms"),
        "without outside": on_the_test_split(
            TUNED,
            ["ppo-v3", "rule", "opc", "single"],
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
            r"(<!-- published: ([\w ]+) -->\n)\n*(\|.*\n)*\n*",
            lambda found: f"{found[1]}\n{unused.pop(found[2])}\n",
            page.read_text(encoding="utf-8"),
        )
    if unused:
        raise LookupError(f"No page shows the tables {list(unused)}.")
    return pages


def draw_profiles(picture: Path) -> None:
    from dynregion_env.evaluation.reporting import charts
    from dynregion_env.pictures.style import save

    test = results("test", WIDE)
    labels = {with_setting(name, str(WIDE)): name for name in test.ranked(AT_WIDE) if name != "opc"}
    by_runs = test.by_runs.set_index("policy").loc[list(labels)].rename(index=labels)
    by_runs = by_runs.rename(index={CEILING: f"{CEILING} (sees the future)"})
    figure = charts.draw_profiles(by_runs.reset_index())
    figure.axes[0].set_title(f"Performance profiles at {WIDE} (upper right is best)")
    save(figure, picture)


def main() -> None:
    for page, text in rewritten_pages().items():
        write_text(page, text)
    draw_profiles(ROOT / "docs/images/profiles.png")


if __name__ == "__main__":
    main()
