"""Rewrite the docs' tables from the published results: python -m benchmarks.leaderboards

A page asks for a table by a comment such as <!-- published: test -->, which the table follows.
"""

import functools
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
from dynregion_env.evaluation.rivals import PUBLISHED, published_rivals
from dynregion_env.evaluation.scores import run_table, score_table, task_table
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
    "planner": "planner",
    CEILING: "hindsight:beam=8,epochs=12,passes=4",
}
EARLIER = ["ppo-v1", "ppo-v2", "ppo"]
RANKED = [*(name for name in SHIPPED if name not in EARLIER), "sb3-ppo"]
IN_README = {
    CEILING: "A search that knows the day's future. It shows what is left to gain, and is no bound",
    "planner": "Tries each action in the simulator, on sampled futures",
    "ppo-v3": "A network trained by PPO. It reads previews: what the matching would do with each "
    "support",
    "sb3-ppo": "Stable-Baselines3's PPO on the pairwise env, after ten minutes",
    "rule": "A weighted sum of features",
    "opc": "The paper's policy",
    "single": "One region for the whole city",
    "static": "Regions that never help each other",
}


class Results:
    """Those of one split."""

    def __init__(self, split: str) -> None:
        tasks = suite_tasks(split, edition=2)
        self.rivals = published_rivals(tasks)
        groups = {name: rival.runs for name, rival in self.rivals.items()}

        days = pd.read_csv(PUBLISHED / split / "days.csv")
        days["track"] = days["task"].map({task.name: task.track for task in tasks})
        days["instance"] = days["task"].map({task.name: task.instance for task in tasks})
        self.by_runs = run_table(days, groups)

        stored = pd.read_csv(PUBLISHED / split / "scores.csv")
        scores = score_table(days, task_table(days, groups), groups, EDITIONS[2])
        scores = scores.merge(stored[["policy", "sees_future", "uses", "decision_ms"]])
        self.scores = scores.set_index("policy", drop=False)

    def ranked(self, names: Sequence[str]) -> list[str]:
        """Best first."""
        return list(self.scores["score"].loc[list(names)].sort_values(ascending=False).index)

    def cells(self, name: str) -> dict[str, str]:
        """All that the suite prints of a policy, by its heading; and its share of the ceiling."""
        ranking, without_outside, _ = leaderboards(self.scores.loc[[name]], "", across_borders=True)
        cells = _first_row(without_outside)
        cells["Its 95% interval"] = cells["95% interval"]
        cells |= _first_row(ranking)
        cells["Policy"] = cells["Policy"].replace(name, f"`{name}`", 1)

        share = self.scores.at[name, "score"] / self.scores.at[CEILING, "score"]
        cells["Share of the ceiling"] = f"{share:.0%}" if share >= 0 else "None"
        return cells

    def step(self, name: str, below: str) -> dict[str, str]:
        comparison = compared(self.rivals[name], self.rivals[below], EDITIONS[2])
        cells = _first_row(comparison_board([comparison]))
        lead = f"{cells['Difference']} ({cells['95% interval']})"
        if comparison.difference.low > 0:
            lead = f"**{lead}**"
        return {"Lead over the next": lead, "Cities won": cells["Cities won"]}


@functools.cache
def results(split: str) -> Results:
    return Results(split)


def _first_row(board: Table) -> dict[str, str]:
    return dict(zip(board.header, board.rows[0], strict=True))


def markdown(rows: Sequence[dict[str, str]], header: Sequence[str]) -> str:
    cells = [[row.get(column, "") for column in header] for row in rows]
    return "".join(markdown_lines(header, cells))


def ranking(split: str) -> str:
    own = results(split)
    names = own.ranked(RANKED)
    rows = [own.cells(name) for name in names]
    for row, name, below in zip(rows, names, names[1:], strict=False):
        row |= own.step(name, below)
    header = ["Policy", "Score", "95% interval", "Share of the ceiling"]
    return markdown(rows, [*header, "Lead over the next", "Cities won"])


def on_the_test_split(names: Sequence[str], *columns: str) -> str:
    test = results("test")
    rows = [
        test.cells(name) | {"What it is": IN_README.get(name, "")} for name in test.ranked(names)
    ]
    return markdown(rows, ["Policy", *columns])


def on_both_splits(names: Sequence[str]) -> str:
    rows = []
    for name in names:
        row = results("test").cells(name)
        for split in SPLITS:
            cells = results(split).cells(name)
            row[split.title()] = f"{cells['Score']} ({cells['95% interval']})"
        row["Share of the test ceiling"] = row["Share of the ceiling"]
        rows.append(row)
    return markdown(rows, ["Policy", "Validation", "Test", "Share of the test ceiling", "Uses"])


def tables() -> dict[str, str]:
    algorithms = [name for name in results("test").rivals if name not in SHIPPED]
    return {
        "test": ranking("test"),
        "validation": ranking("validation"),
        "tracks": on_the_test_split(RANKED, "Paper", "Shocks", "Streets", "Generated"),
        "details": on_the_test_split(RANKED, "Worst task", "Lost against opc", "ms", "Uses"),
        "without outside": on_the_test_split(
            ["ppo-v3", "rule", "opc", "single"],
            "Score without outside",
            "Its 95% interval",
            "Cost without outside",
            "Against opc",
        ),
        "headline": on_the_test_split(
            list(IN_README), "What it is", "Score", "95% interval", "Share of the ceiling"
        ),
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

    test = results("test")
    by_runs = test.by_runs.set_index("policy").loc[test.ranked(list(IN_README))]
    by_runs = by_runs.drop(index="opc").rename(index={CEILING: f"{CEILING} (sees the future)"})
    save(charts.draw_profiles(by_runs.reset_index()), picture)


def main() -> None:
    for page, text in rewritten_pages().items():
        write_text(page, text)
    draw_profiles(ROOT / "docs/images/profiles.png")


if __name__ == "__main__":
    main()
