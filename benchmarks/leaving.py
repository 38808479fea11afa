"""Do regions pay if couriers leave when they are sent far? python -m benchmarks.leaving PICTURE

The cost has only the diners' wait and the lost orders. The network and all finished days stay in
runs/leaving, and are not made again.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import joblib
import pandas as pd

from benchmarks import rosters
from benchmarks.common import Row, print_machine, print_markdown
from dynregion_agents import Settings, train
from dynregion_env import Scenario, bench, load_instance, tune
from dynregion_env.evaluation.results import figure_text, mean_and_interval, write_csv
from dynregion_env.pictures.style import GREY, legend_below, looks, new_figure, save

FOLDER = Path("runs/leaving")
NETWORK = FOLDER / "network"

REGIONS = {"A": 4, "B": 9, **rosters.REGIONS}
STAND_INS = {"B": "synthetic-large"}  # B is a test day, on which nothing may be tuned
RATES = (0, 0.0025, 0.005, 0.01, 0.02)
TRAINING_RATE = 0.005
DINERS_ONLY = {"outside_weight": 0, "ftl_weight": 0, "ftmax_weight": 0}
LOST_WEIGHT = 100  # the default
N_DAYS = 40
N_TUNING_DAYS = 12
DYNAMIC = ["opc", "ppo-v3", "trained"]


def train_network() -> None:
    if (NETWORK / "learning-curve.png").exists():
        return
    settings = Settings(
        recipe="v2",
        instance=[name for name in REGIONS if name not in STAND_INS],
        regions=[4, 9],
        epsilon=[40, 100],
        theta=[0],
        scenario=Scenario(leave_far_rate=TRAINING_RATE),
        steps=1_500_000,
        validations=4,
        validation_days=4,
        report_days=0,
        threads=1,
        out=NETWORK,
        **DINERS_ONLY,
    )
    train(settings)


def tuned_opc(city: str, rate: float) -> tuple[float, float, float]:
    """Its epsilon and threshold are searched together, and then its theta."""

    def best(**axes: object) -> tuple[float, float, float]:
        settings = tune(
            STAND_INS.get(city, city),
            n_regions=REGIONS[city],
            scenario=Scenario(leave_far_rate=rate),
            rule="cost",
            days=N_TUNING_DAYS,
            jobs=1,
            **DINERS_ONLY | axes,
        )
        (chosen,) = settings.query("chosen").itertuples()
        return chosen.epsilon, chosen.theta, chosen.threshold

    epsilon, _, threshold = best(epsilon=(15, 30, 50, 100), theta=0, threshold=(0.5, 1, 1.5, 2, 3))
    return best(epsilon=epsilon, theta=(0, 10, 20, 30), threshold=threshold)


def days_of(city: str, rate: float) -> pd.DataFrame:
    """The networks play at the epsilon and theta that suit opc, as in the suite."""
    file = FOLDER / f"{city}-{rate}.csv"
    if not file.exists():
        epsilon, theta, threshold = tuned_opc(city, rate)
        policies = {
            "single": "single",
            "static": "static",
            "opc": f"opc:threshold={threshold}",
            "ppo-v3": "ppo-v3",
            "trained": f"ppo:path={NETWORK}",
        }
        days = bench(
            city,
            policies,
            n_regions=REGIONS[city],
            epsilon=epsilon,
            theta=theta,
            scenario=Scenario(leave_far_rate=rate),
            days=N_DAYS,
            jobs=1,
            **DINERS_ONLY,
        )
        write_csv(days.assign(city=city, rate=rate, threshold=threshold), file)
    return pd.read_csv(file)


def against_single(days: pd.DataFrame, city: str, rate: float, policy: str) -> tuple[float, float]:
    """How much dearer it is than one region, in percent, with half of the paired interval."""
    costs = days.loc[city, rate]["cost"]
    return mean_and_interval(100 * (costs[policy] - costs["single"]) / costs["single"].mean())


def rows(days: pd.DataFrame, policy: str) -> Iterator[Row]:
    for city in REGIONS:
        cells = [
            figure_text(*against_single(days, city, rate, policy), digits=0, signed=True)
            for rate in RATES
        ]
        yield f"`{city}`", *cells


def check_weights(days: pd.DataFrame) -> None:
    """Whether the weight of a lost order decides any clear difference from one region."""
    n_clear = 0
    disagreeing = []
    for city, rate, policy in itertools.product(REGIONS, RATES, ["static", *DYNAMIC]):
        dearer, margin = against_single(days, city, rate, policy)
        if abs(dearer) <= margin:
            continue
        n_clear += 1
        means = days.loc[city, rate].groupby("policy")[["cost", "lost"]].mean()
        cost, lost = means.loc[policy] - means.loc["single"]
        of_lost = LOST_WEIGHT * lost / load_instance(city).n_orders
        for factor in (0, 4):
            if (cost + (factor - 1) * of_lost) * cost < 0:
                disagreeing.append((city, rate, policy, f"lost_weight={factor * LOST_WEIGHT}"))
    print(f"Of {n_clear} clear differences, these change their sign: {disagreeing}")


def draw(days: pd.DataFrame, picture: Path) -> None:
    ticks = [f"{100 * rate:g}" for rate in RATES]  # evenly spaced, since the rates double
    label = "leave_far_rate (%)"
    figure, panels = new_figure(2, 4, (12, 6.5))
    styles = looks(["single", "static", *DYNAMIC])
    *by_city, last = panels
    for panel, city in zip(by_city, REGIONS, strict=True):
        panel.axhline(0, color=GREY, linewidth=1, zorder=0)
        for policy in DYNAMIC:
            figures = [against_single(days, city, rate, policy) for rate in RATES]
            means, margins = zip(*figures, strict=True)
            panel.errorbar(ticks, means, margins, label=policy, capsize=2, **styles[policy])
        panel.set(title=city, xlabel=label, ylabel="Cost above one region's (%)")

    for city in REGIONS:
        means = [against_single(days, city, rate, "static")[0] for rate in RATES]
        last.plot(ticks, means, **styles["static"])
    last.set(title="static, in all seven", xlabel=label, yscale="log")
    legend_below(figure, by_city[0], columns=3)
    save(figure, picture)


def main(picture: Path) -> None:
    print_machine()
    train_network()
    in_parallel = joblib.Parallel(n_jobs=-1, batch_size=1)
    tables = in_parallel(joblib.delayed(days_of)(city, rate) for city in REGIONS for rate in RATES)
    days = pd.concat(tables).set_index(["city", "rate", "policy", "day"]).sort_index()
    for policy in ["static", *DYNAMIC]:
        print_markdown([f"`{policy}`", *map(str, RATES)], rows(days, policy))
    check_weights(days)
    draw(days, picture)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
