"""What training for an objective gains: python -m benchmarks.objectives [NAME]. Needs [train].

NAME is a function of examples/objectives.py. opc is tuned for it on tuning days, and the recipe v2
trains for it with its defaults. All then play the default city's benchmark days.
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.common import print_machine, print_markdown
from dynregion_agents import Settings, train
from dynregion_env import bench, summarize, tune
from dynregion_env.evaluation.results import figure_text


def main(objective: str) -> None:
    grid = tune(objective=objective, threshold=(1.0, 1.2, 1.5, 1.8, 2.0, 2.5, 3.0))
    best = grid[grid["chosen"]].iloc[0]
    reach = {"epsilon": best["epsilon"], "theta": best["theta"]}
    opc = f"opc:threshold={best['threshold']}"

    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        run = train(Settings(recipe="v2", objective=objective, out=Path(folder), report_days=0))
        minutes = (time.monotonic() - began) / 60
        networks = {"ppo-v2": "ppo-v2", "ppo-v3": "ppo-v3", "trained": f"ppo:path={run}"}
        learned = bench(policies=networks, objective=objective)
    tuned = bench(policies={"opc": opc}, objective=objective, **reach)

    print_machine()
    print(f"{objective}; {opc} with {reach}; {minutes:.1f} minutes of training\n")
    summary = summarize(pd.concat([tuned, learned]), reference="trained")
    rows = []
    for policy, own in summary.groupby("policy", sort=False):
        cost, builtin = own.set_index("metric").loc[["cost", "builtin_cost"]].itertuples()
        gap = figure_text(cost.diff, cost.diff_ci95, signed=True)
        rows.append([policy, f"{cost.mean:.2f}", gap, f"{builtin.mean:.2f}"])
    print_markdown(["Policy", "Objective", "Against the trained one", "Built-in cost"], rows)


if __name__ == "__main__":
    main(f"examples.objectives:{sys.argv[1] if len(sys.argv) > 1 else 'late'}")
