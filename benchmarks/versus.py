"""The stepping rates beside those of another checkout: python -m benchmarks.versus CHECKOUT. Keep
the machine idle.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import print_machine, print_markdown

ROUNDS = 3
RATES = {
    "A, one env": "single_rate(A)",
    "A, 64 envs": "vector_rate(A, 8)",
    "B, 64 envs": "vector_rate(B, 3)",
}


def rates(checkout: Path) -> list[float]:
    """By that checkout's own benchmark, in a new process."""
    code = (
        f"from benchmarks.speed import *\nfor rate in {', '.join(RATES.values())}: "
        "print(max(rate(), rate(), rate()))"
    )
    path = os.pathsep.join(str(checkout.resolve() / part) for part in ("", "baselines", "agents"))
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        check=True,
    )
    return [float(line) for line in done.stdout.split()]


def main(other: Path) -> None:
    print_machine()
    rounds = np.array(
        [
            [rates(checkout) for checkout in (other, Path(__file__).parents[1])]
            for _ in range(ROUNDS)
        ]
    )
    (theirs, ours) = np.median(rounds, axis=0) / 1e3
    ratios = np.median(rounds[:, 1] / rounds[:, 0], axis=0)
    rows = zip(RATES, theirs.round(), ours.round(), ratios.round(2), strict=True)
    print_markdown(["Case", "There (k steps/s)", "Here", "Ratio"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
