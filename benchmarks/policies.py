"""The shipped policy against a tuned opc: python -m benchmarks.policies [RUN ...]

With the folders of training runs, it compares those on the default city instead.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import A, B, Case, Row, print_markdown
from dynregion_env import DynRegionsVectorEnv, bench, make_policy, summarize, tune
from dynregion_env.env.seeds import BENCHMARK
from dynregion_env.evaluation.results import TITLES, figure_text

THRESHOLDS = (1.0, 1.2, 1.5, 1.8, 2.0, 2.5)
DEFAULT = {"instance": "synthetic-small", "n_regions": 4, "epsilon": 25}
CASES = {
    "A, m = 4": A,
    "B, m = 9": B,
    "Base day 2, m = 4 (held out)": {"instance": "2o100t100s2p100", "n_regions": 4, "epsilon": 25},
    "synthetic-small, m = 4": DEFAULT,
}
DETAILS = ("ctd_mean", "ftl_mean", "ftmax_mean", "lost", "outside_pickups")


def run(case: Case, policies: Sequence[str], **keywords: Any) -> pd.DataFrame:
    arguments = {name: value for name, value in case.items() if name != "instance"}
    return bench(case["instance"], policies, **arguments, **keywords)


def tuned_opc(case: Case) -> tuple[Case, str]:
    """The case at opc's best epsilon and theta, and opc with its best threshold there."""
    settings = tune(**case | {"epsilon": None}, threshold=THRESHOLDS, rule="cost", days=40)
    best = settings[settings["chosen"]].iloc[0]
    return case | {"epsilon": best["epsilon"], "theta": best["theta"]}, f"opc:threshold={best['threshold']:g}"


def cost_rows(title: str, case: Case, policies: Sequence[str]) -> Iterator[Row]:
    case, reference = tuned_opc(case)
    title += f", epsilon {case['epsilon']:g}, theta {case['theta']:g}"
    labels = [reference, *policies]
    costs, recorded = (
        summarize(run(case, labels), reference).query("metric == 'cost'"),
        run(case, labels, recorded=True),
    )
    base = costs["mean"].iloc[0]
    for row, replayed in zip(costs.itertuples(), recorded["cost"], strict=True):
        first = row.policy == reference
        gain = "" if first else figure_text(100 * row.diff / base, 100 * row.diff_ci95 / base, digits=1, signed=True)
        yield title if first else "", f"`{row.policy}`", figure_text(row.mean, row.ci95), gain, f"{replayed:.2f}"


def detail_rows(title: str, case: Case) -> Iterator[Row]:
    summary = summarize(run(case, ["opc", "rule", "ppo"])).set_index(["policy", "metric"])
    yield title, "`opc`", *(f"{summary.loc[('opc', metric), 'mean']:.2f}" for metric in DETAILS)
    for policy in ("rule", "ppo"):
        figures = (summary.loc[(policy, metric), ["diff", "diff_ci95"]] for metric in DETAILS)
        yield "", f"`{policy}`", *(figure_text(*figure, signed=True) for figure in figures)


def habits(name: str) -> dict[str, str]:
    """How often the policy supports on A, by what the observation says of the pair."""
    envs = DynRegionsVectorEnv(200, **A)
    policy, (observations, info), rows = make_policy(name, envs), envs.reset(seed=BENCHMARK), []
    while not info:
        actions, plain = policy(observations), envs.views(observations, scaled=False)
        columns = {feature: plain.pairs[feature] for feature in ("active", "ready", "sooner", "helper_stretch")}
        columns |= {"on": actions, "giver_opc": plain.regions["opc"][:, envs.pairs[:, 0]]}
        rows.append(pd.DataFrame({key: np.ravel(values) for key, values in columns.items()}))
        observations, _, _, _, info = envs.step(actions)
    pairs = pd.concat(rows)
    situations = ["ready == 0", "ready > 0 and sooner <= 0", "sooner > 9.5 and giver_opc < 1.8001"]
    situations += ["sooner > 9.5 and giver_opc > 1.8001", "sooner > 9.5 and helper_stretch == 0"]
    situations += ["sooner > 9.5 and helper_stretch > 4.5"]
    minutes = 5 * pairs["on"].sum() / (pairs["on"] > pairs["active"]).sum()
    return {"Minutes that a support lasts": f"{minutes:.0f}"} | {
        f"On where `{situation}`": f"{pairs.query(situation)['on'].mean():.0%}" for situation in situations
    }


def main(runs: Sequence[str]) -> None:
    header = ["Case", "Policy", "Cost", "Against tuned `opc` (%)", "Recorded day"]
    if runs:
        print_markdown(header, cost_rows("synthetic-small", DEFAULT, [f"ppo:path={one}" for one in runs]))
        return
    print_markdown(header, (row for case in CASES.items() for row in cost_rows(*case, ["rule", "ppo"])))
    details = (row for title, case in (("A", A), ("B", B)) for row in detail_rows(title, case))
    print_markdown(["Case", "Policy", *(TITLES[metric] for metric in DETAILS)], details)
    opc, ppo = habits("opc"), habits("ppo")
    print_markdown(["On A", "`opc`", "`ppo`"], ([name, opc[name], ppo[name]] for name in opc))


if __name__ == "__main__":
    main(sys.argv[1:])
