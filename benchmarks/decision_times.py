"""Time the published policies, and draw score against time: python -m benchmarks.decision_times

Keep the machine idle. Each plays one day of each validation city, at the setting that suits opc.
They take turns, so that a drift of the machine's speed meets all alike. The times go to a file
beside this one, from which benchmarks/leaderboards.py makes the picture and the table.
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.common import print_machine
from dynregion_env._storage import write_text
from dynregion_env.env.seeds import VALIDATION
from dynregion_env.evaluation.days import run_days
from dynregion_env.evaluation.entries import Entry
from dynregion_env.pictures.style import GREY, looks, new_figure
from dynregion_env.toolkit import Case, suite_tasks

FILE = Path(__file__).with_suffix(".csv")
# With where each name stands in the picture, in points from its mark.
TIMED = {
    "opc": (8, 0),
    "rule": (8, 0),
    "ppo-v3": (8, -4),
    "planner:futures=0": (8, -4),
    "planner-v2:futures=0": (-8, 4),
    "planner": (8, -6),
    "planner-v2": (-8, 6),
    "planner-v2:futures=256": (-8, 6),
}
FAMILIES = ("planner", "planner-v2")


def measure() -> pd.DataFrame:
    rows = []
    for task in suite_tasks("validation", edition=2):
        case = Case(**task.env_arguments)
        for name in TIMED:
            entry = Entry(case, name, task.reference if name == "opc" else name)
            if len(rows) < len(TIMED):  # this loads the compiled code
                run_days(*entry.fresh(), name, range(VALIDATION, VALIDATION + 1))
            outcome = run_days(*entry.fresh(), name, range(VALIDATION, VALIDATION + 1))
            (milliseconds,) = outcome.milliseconds
            rows.append({"policy": name, "task": task.name, "ms": round(milliseconds, 4)})
    return pd.DataFrame(rows)


def mean_times() -> "pd.Series[float]":
    """Milliseconds for a decision, by policy."""
    return pd.read_csv(FILE).groupby("policy", sort=False)["ms"].mean()


def draw(scores: "pd.Series[float]") -> Figure:
    figure, (panel,) = new_figure(1, 1, (7.5, 4.4))
    times = mean_times()
    for family in FAMILIES:
        members = times[times.index.str.partition(":").get_level_values(0) == family].sort_values()
        panel.plot(members, scores[members.index], color=GREY, linewidth=1)
    for name, offset in TIMED.items():
        family, _, _ = name.partition(":")
        place = times[name], scores[name]
        panel.plot(*place, markersize=8, **looks([family])[family])
        side = "left" if offset[0] > 0 else "right"
        panel.annotate(name, place, offset, textcoords="offset points", ha=side, va="center")
    panel.set(
        xscale="log",
        xlabel="Milliseconds for a decision",
        ylabel="Score on the validation split",
        title="Score against time, at opc's setting (upper left is best)",
    )
    panel.margins(0.08)
    return figure


if __name__ == "__main__":
    print_machine()
    write_text(FILE, measure().to_csv(index=False, lineterminator="\n"))
    print(mean_times())
