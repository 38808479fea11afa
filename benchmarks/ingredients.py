"""What each ingredient of the recipe v2 adds, on a small budget: python -m benchmarks.ingredients.

Needs [train].
"""

import tempfile
from pathlib import Path
from typing import Any

import joblib

from benchmarks.common import Row, print_markdown
from dynregion_agents import Settings, train
from dynregion_agents.weights import read_weights

BUDGET = {
    "recipe": "v2",
    "cities": 48,
    "steps": 400_000,
    "validations": 1,
    "validation_days": 8,
    "report_days": 0,
}
STEPS: dict[str, dict[str, Any]] = {
    "Plain PPO, with this network": {
        "twins": 1,
        "envs": 48,
        "twin_steps": 30,
        "gae_lambda": 0.9,
        "entropy": 0.002,
    },
    "With twins": {"twins": 8, "envs": 96},
    "With more exploration": {"entropy": 0.03},
    "With longer credit": {"gae_lambda": 0.97, "twin_steps": 60},
}


def row(title: str, arguments: dict[str, Any]) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        (result,) = read_weights(train(Settings(out=Path(folder), threads=1, **arguments))).facts[
            "history"
        ]
    return title, f"{-result['percent']:.1f} ±{result['percent_ci95']:.1f}"


if __name__ == "__main__":
    so_far: dict[str, Any] = BUDGET
    jobs = [joblib.delayed(row)(title, so_far := so_far | added) for title, added in STEPS.items()]
    print_markdown(["Recipe", "Mean saving against `opc` (%)"], joblib.Parallel(-1)(jobs))
