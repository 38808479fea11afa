"""Comparisons on common days."""

import csv
import functools
import html
import importlib
import json
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dynregion_baselines import OpcPolicy
from dynregion_env import InputError, PolicyError, bench, make_policy, save_instance, summarize
from dynregion_env.evaluation import parts
from tests.helpers import finish, make, random_city


def test_benchmark_day_i_has_the_seed_1000000_plus_i():
    table = bench(policies=["single", "opc:threshold=1.2"], days=3, theta=20)
    assert table["seed"].tolist() == [1_000_000, 1_000_001, 1_000_002] * 2
    assert table["cost"][2] == finish(make(n_regions=1), "static", 1_000_002)["cost"]
    assert table["cost"][4] == finish(make(theta=20), "opc:threshold=1.2", 1_000_001)["cost"]


def locked(env):
    """A policy that cannot be pickled, and draws from the action space."""
    lock = threading.Lock()
    return lambda observation: lock and env.action_space.sample()


@pytest.mark.slow
def test_workers_do_not_change_the_results():
    policies = {
        "opc": "opc",
        "random": "random",
        "locked": locked,
        "lambda": lambda env: make_policy("rule", env),
    }
    pd.testing.assert_frame_equal(
        *(bench(policies=policies, days=25, jobs=jobs) for jobs in (1, 2)), check_exact=True
    )


@pytest.mark.slow
def test_a_factory_is_called_once_for_each_part(tmp_path):
    calls = []
    bench(
        policies={"mine": lambda env: calls.append(1) or OpcPolicy(env)},
        days=25,
        jobs=1,
        out=tmp_path,
    )
    assert len(calls) == 2


def test_intervals_and_paired_differences_are_students():
    table = bench(policies=["static", "opc"], days=12)
    row = summarize(table).set_index(["policy", "metric"]).loc["static", "cost"]
    static = table["cost"][:12].to_numpy()
    opc = table["cost"][12:].to_numpy()
    assert (row["mean"] - row["ci95"], row["mean"] + row["ci95"]) == pytest.approx(
        stats.ttest_1samp(static, 0).confidence_interval()
    )
    assert (row["diff"] - row["diff_ci95"], row["diff"] + row["diff_ci95"]) == pytest.approx(
        stats.ttest_rel(static, opc).confidence_interval()
    )


@pytest.mark.parametrize(
    ("other", "column"),
    [
        ({"days": 1, "ftl_weight": 0}, "ftl_weight"),
        ({"days": 1, "lost_weight": 5}, "lost_weight"),
        ({"days": 1, "horizon": 300}, "horizon"),
        ({"recorded": True}, "day_kind"),
    ],
)
def test_different_costs_are_never_paired(other, column):
    joined = pd.concat([bench(policies="opc", days=1), bench(policies={"again": "opc"}, **other)])
    with pytest.raises(InputError, match=f"differ in {column}"):
        summarize(joined)


def test_other_settings_under_one_cost_are_paired():
    usual = bench(policies="opc", days=1)
    other = bench(policies={"near": "opc"}, days=1, epsilon=10, dispatch="early")
    summary = summarize(pd.concat([usual, other])).set_index(["policy", "metric"])
    assert summary["diff"]["near", "cost"] == other["cost"][0] - usual["cost"][0]


def test_bench_takes_many_instances_patterns_and_region_counts(tmp_path):
    for seed in (0, 1):
        save_instance(random_city(seed), tmp_path / str(seed) / "town")
    table = bench(
        [tmp_path / "*" / "town", "synthetic-s*"], ["single", "opc"], n_regions=[2, 3], days=2
    )
    assert list(table["instance"].unique()) == ["town", "town #2", "synthetic-small"]
    assert len(table) == 3 * 2 * 2 * 2
    assert (table.groupby(["instance", "seed"])["orders"].nunique() == 1).all()


class Fails:
    def __init__(self, env):
        self.shape = env.action_space.shape

    def reset(self, seed):
        self.day = seed - 1_000_000

    def __call__(self, observation):
        return np.zeros(self.shape) + (1 // 0 if self.day in (19, 20) else 0)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_policy_that_raises_is_reported_by_name_and_first_day(jobs):
    with pytest.raises(
        PolicyError,
        match=r"'mine' failed on day 19 \(seed 1000019\).*ZeroDivisionError.*test_bench.py",
    ):
        bench(policies={"mine": Fails}, days=60, jobs=jobs)


def test_an_illegal_action_is_reported_by_name_and_day():
    with pytest.raises(PolicyError, match=r"'short' failed on day 0 .*shape"):
        bench(policies={"short": lambda env: lambda observation: [0]}, days=1)


@pytest.mark.slow
def test_a_killed_run_resumes_without_redoing_or_losing_work(tmp_path, monkeypatch):
    command = [
        sys.executable,
        "-m",
        "dynregion_env",
        "bench",
        "--policy",
        "opc",
        "--days",
        "600",
        "--jobs",
        "1",
    ]
    with subprocess.Popen([*command, "--out", tmp_path]) as run:
        while len(list(tmp_path.glob("parts/[!.]*.json"))) < 3:
            assert run.poll() is None
            time.sleep(0.005)
        run.kill()
    kept = len(list(tmp_path.glob("parts/[!.]*.json")))
    ran = []
    run_days = parts.run_days
    monkeypatch.setattr(
        parts,
        "run_days",
        lambda *given, **more: ran.append(len(given[3])) or run_days(*given, **more),
    )
    table = bench(policies="opc", days=600, jobs=1, out=tmp_path)
    assert 0 < ran.count(20) == 30 - kept
    assert 2 * kept <= sum(ran) - 20 * (30 - kept) <= 3 * kept
    pd.testing.assert_frame_equal(table, bench(policies="opc", days=600, jobs=1), check_exact=True)
    assert pd.read_csv(tmp_path / "days.csv")["cost"].tolist() == pytest.approx(
        table["cost"].tolist()
    )


@pytest.mark.slow
def test_another_run_or_changed_code_does_not_overwrite_results(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "changing.py").write_text(
        "from dynregion_baselines import OpcPolicy\ndef mine(env): return OpcPolicy(env)\n"
    )
    bench(policies="changing:mine", days=2, out=tmp_path / "run")
    with pytest.raises(InputError, match="other settings"):
        bench(policies="changing:mine", days=2, epsilon=5, out=tmp_path / "run")
    with pytest.raises(InputError, match="already exists"):
        bench(days=2, out=tmp_path)
    (tmp_path / "changing.py").write_text(
        "from dynregion_baselines import OpcPolicy\ndef mine(env): return OpcPolicy(env, 1)\n"
    )
    importlib.reload(sys.modules["changing"])
    with pytest.raises(InputError, match="policy code"):
        bench(policies="changing:mine", days=2, out=tmp_path / "run")
    with pytest.raises(InputError, match="no weights"):
        bench(policies="ppo:path=nowhere", days=2, out=tmp_path / "run", overwrite=True)
    assert (tmp_path / "run" / "days.csv").exists()
    bench(policies="static", days=2, out=tmp_path / "run", overwrite=True)
    assert set(pd.read_csv(tmp_path / "run" / "days.csv")["policy"]) == {"static"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "factory_for",
    [
        lambda value: functools.partial(OpcPolicy, threshold=value),
        lambda value: lambda env: OpcPolicy(env, value),
    ],
)
def test_results_of_other_captured_parameters_are_not_reused(tmp_path, factory_for):
    first = bench(policies={"mine": factory_for(1.0)}, days=1, out=tmp_path)
    assert bench(policies={"mine": factory_for(1.0)}, days=1, out=tmp_path).equals(first)
    with pytest.raises(InputError, match="policy code"):
        bench(policies={"mine": factory_for(2.0)}, days=1, out=tmp_path)


class Model:
    """Stands for weights in a file or in memory, or a class in a notebook: nothing that a checksum
    reaches.
    """

    def __init__(self, threshold, from_day=0):
        self.threshold = threshold
        self.from_day = from_day

    def __call__(self, env):
        usual = OpcPolicy(env)
        changed = OpcPolicy(env, self.threshold)
        day = []

        def policy(observation):
            return (changed if day[-1] >= self.from_day else usual)(observation)

        policy.reset = lambda seed: day.append(seed - 1_000_000)
        return policy


@pytest.mark.slow
@pytest.mark.parametrize(("days", "from_day"), [(3, 2), (60, 40)])
def test_a_policy_that_acts_otherwise_now_never_gets_its_old_days(tmp_path, caplog, days, from_day):
    def run(model, **more):
        return bench(policies={"opc": "opc", "mine": model}, days=days, jobs=1, **more)

    old = run(Model(1.8), out=tmp_path)
    written = (tmp_path / "days.csv").read_bytes()
    with pytest.raises(InputError, match="'mine' acted otherwise"):
        run(Model(1.2, from_day), out=tmp_path)
    assert (tmp_path / "days.csv").read_bytes() == written
    assert run(Model(1.8), out=tmp_path).equals(old)

    (tmp_path / "days.csv").unlink()  # now the run is unfinished
    assert run(Model(1.2, from_day), out=tmp_path).equals(run(Model(1.2, from_day)))
    assert "They run again" in caplog.text


@pytest.mark.slow
def test_a_changed_fingerprint_has_every_day_checked(tmp_path):
    def factory_for(odd_seed):
        class Policy(OpcPolicy):
            fingerprint = odd_seed

            def reset(self, seed):
                self.__init__(make(), 1.0 if seed == odd_seed else 1.8)

        return Policy

    bench(policies={"mine": factory_for(0)}, days=25, jobs=1, out=tmp_path)
    bench(policies={"mine": factory_for(1)}, days=25, jobs=1, out=tmp_path)
    with pytest.raises(InputError, match="acted otherwise"):
        bench(policies={"mine": factory_for(1_000_019)}, days=25, jobs=1, out=tmp_path)


@pytest.mark.slow
def test_names_stay_text_in_the_report_and_the_csv(tmp_path):
    names = ["<script>alert(1)</script>", "=1+1", "@x", "007", "$\\bad{$", "_策略", "opc"]
    bench(policies=dict.fromkeys(names, "opc"), days=2, out=tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in report.partition("<body>")[2]
    assert all(html.escape(name) in report for name in names)
    assert set(re.findall(r'(?:src|href)="(\w+)', report)) == {"data"}
    with (tmp_path / "days.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["policy"] for row in rows[::2]] == [names[0], "'=1+1", "'@x", "'007", *names[4:]]
    assert {"epsilon", "lost_weight", "scenario", "dynregion_env_version", "format_version"} <= set(
        rows[0]
    )


def test_json_is_one_object_for_each_policy(cli):
    status, out, _ = cli("bench", "--days", 3, "--json", "--scenario", "surge")
    objects = json.loads(out)
    table = bench(days=3, scenario="surge")
    assert status == 0
    assert [one["policy"] for one in objects] == ["single", "static", "always", "opc"]
    assert objects[3]["ctd_mean"] == pytest.approx(table["ctd_mean"][-3:].mean())
