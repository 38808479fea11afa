"""The import's time and memory: python -m benchmarks.imports. Needs Linux.

The logs are invented: 24 columns with Unix times and rider ids over 30 days, and one row in a
thousand broken.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Row, print_machine, print_markdown


def write_log(path: Path, n_rows: int) -> None:
    random = np.random.RandomState(0)
    stores = random.normal([47.07, 15.44], 0.03, (3000, 2))
    store = random.randint(3000, size=n_rows)
    placed = np.sort(
        1_746_748_800
        + 86_400 * random.randint(30, size=n_rows)
        + random.randint(30_000, 80_000, n_rows)
    )
    table = {
        "order_id": np.arange(n_rows),
        "store_id": store,
        "rider_id": random.randint(n_rows // 200, size=n_rows),
    }
    for name, points in (
        ("store", stores[store]),
        ("customer", stores[store] + random.normal(0, 0.012, (n_rows, 2))),
    ):
        table |= {f"{name}_lat": points[:, 0].round(6), f"{name}_lng": points[:, 1].round(6)}
    table |= {
        "created_at": placed,
        "ready_at": placed + np.where(random.rand(n_rows) < 0.001, -5, 900),
    }
    table |= {f"other_{turn}": random.randint(10**6, 10**7, n_rows) for turn in range(15)}
    pd.DataFrame(table).to_csv(path, index=False)


def measure(n_rows: int) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder, "orders.csv"), n_rows)
        command = [
            sys.executable,
            "-m",
            "dynregion_env",
            "import",
            log,
            "--out",
            Path(folder, "days"),
        ]
        start = time.perf_counter()
        child = subprocess.Popen(
            [*command, "--each-day", "--skip-bad-rows"], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        megabytes = usage.ru_maxrss / 1024
        if status != 0:
            sys.exit("The import failed.")
        return (
            f"{n_rows:,}",
            f"{log.stat().st_size / 1e6:.0f} MB",
            f"{seconds:.0f} s",
            f"{megabytes:.0f} MB",
        )


if __name__ == "__main__":
    print_machine()
    print_markdown(
        ["Rows", "File", "Time", "Peak memory"],
        map(measure, (100_000, 1_000_000)),
    )
