"""The checker, and our exports."""

import dataclasses
import json
import re

import pytest

from dynregion_env import save_instance
from tests.helpers import city, finish, make, random_city, real

# c1 takes a bundle from r1, and c2 one order from r2. A metre takes a minute.
CITY = city(
    [(0, 0), (20, 0)],
    [(0, 0, 5, 1, 10), (0, 0, 6, 2, 11), (1, 20, 3, 0, 5)],
    [(3, 0, 0, 60), (24, 0, 0, 30)],
)
FILES = {
    "assignments": "assignment_time pickup_time courier orders\n2 11 c1 o1 o2\n0 6 c2 o3\n",
    "orders": "order placement_time ready_time pickup_time dropoff_time courier\n"
    "o1 1 10 11 20 c1\no2 2 11 11 25 c1\no3 0 5 6 13 c2\n",
    "couriers": "courier departure_time origin destination\n"
    "c1 2 0 r1\nc1 13 r1 o1\nc1 22 o1 o2\nc2 0 0 r2\nc2 8 r2 o3\n",
}


@pytest.fixture
def check(cli, tmp_path):
    def run(*edits, instance=CITY):
        save_instance(instance, tmp_path / "city", overwrite=True)
        for name, text in FILES.items():
            for old, new in edits:
                text = text.replace(old, new)
            (tmp_path / f"solution_info_{name}.txt").write_text(text)
        return cli("check", "city", ".", "--json")

    return run


def test_a_feasible_solution_passes_with_its_metrics(check):
    """c1 drives 3 + 5 + 1 and serves 4 + 8 of 60 minutes; c2 drives 4 + 3 and serves 8 of 30."""
    status, out, _ = check()
    report = json.loads(out)
    assert status == 0
    assert report["delivered"] == 3
    assert report["total_payment"] == 30
    assert report["share_on_guarantee"] == 0
    assert [report["statistics"]["utilization"][end] for end in ("min", "max")] == [
        21 / 60,
        15 / 30,
    ]


@pytest.mark.parametrize(
    ("kind", "edits"),
    [
        ("unknown-id", [("c2", "c9")]),
        ("assigned-twice", [("0 6 c2 o3\n", "0 6 c2 o3\n" * 2)]),
        ("assigned-early", [("2 11 c1", "1 11 c1")]),
        ("picked-up-early", [("2 11 c1", "2 10 c1"), ("11 20", "10 20"), ("11 25", "10 25")]),
        ("picked-up-unassigned", [("0 6 c2", "7 6 c2")]),
        ("picked-up-off-duty", [("0 6 c2", "0 31 c2"), ("6 13", "31 38"), ("c2 8", "c2 33")]),
        ("bundle-sequence", [("11 25", "11 23"), ("c1 22", "c1 20")]),
        ("broken-route", [("22 o1", "19 o2"), ("c1 19 o2", "c1 22 o2")]),
        ("early-departure", [("c2 8 r2 o3\n", "c2 8 r2 o3\nc2 14 o3 r2\nc2 15 r2 r1\n")]),
        ("scattered-moves", [("c1 22 o1 o2\n", ""), ("r2 o3\n", "r2 o3\nc1 22 o1 o2\n")]),
        ("absent-at-pickup", [("c2 0 0", "c2 2 0")]),
        ("absent-at-pickup", [("c2 8", "c2 5")]),
        ("absent-at-dropoff", [("6 13", "6 11")]),
        ("absent-at-dropoff", [("c1 22", "c1 19")]),
        ("files-disagree", [("o3 0 5", "o3 3 5")]),
        ("files-disagree", [("13 c2", "13 c1")]),
        ("files-disagree", [("0 6 c2 o3\n", "")]),
        ("files-disagree", [("o3 0 5 6 13 c2\n", "")]),
        (
            "dropped-off-early",
            [
                ("c2 0 0 r2\nc2 8 r2 o3", "c2 0 0 o3\nc2 8 o3 r2"),
                ("0 6 c2", "0 13 c2"),
                ("6 13", "13 6"),
            ],
        ),
    ],
)
def test_a_planted_violation_is_named_alone(check, kind, edits):
    status, out, _ = check(*edits)
    assert status == 1
    assert {one["kind"] for one in json.loads(out)["violations"]} == {kind}


@pytest.mark.parametrize(
    ("kind", "change"),
    [("mixed-bundle", {"order_restaurant": [0, 1, 1]}), ("early-departure", {"on_time": [3, 0]})],
)
def test_a_violation_planted_in_the_instance_is_named(check, kind, change):
    assert [
        one["kind"]
        for one in json.loads(check(instance=dataclasses.replace(CITY, **change)).out)["violations"]
    ] == [kind]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("c2 8", "c2 late"), "line 6, column 'departure_time'"),
        ((" r2 o3", ""), "line 6"),
        ((FILES["orders"], ""), "is empty"),
    ],
)
def test_an_unreadable_line_is_named(check, edit, message):
    status, _, error = check(edit)
    assert status == 2
    assert message in error


@pytest.mark.parametrize("name", ["0o100t100s1p100", "2o100t75s1p100", "9o100t100s1p100"])
def test_it_agrees_with_mdrplibs_evaluator(cli, name):
    report = json.loads(cli("check", real("mdrplib", name), real("solutions", name), "--json").out)
    totals, *tables = (
        real("solutions", name, "solution_performance.txt").read_text().strip().split("\n\n\n")
    )
    ours = [report[key] for key in ("delivered", "orders", "total_payment", "share_on_guarantee")]
    assert ours == pytest.approx(
        [float(text) for text in re.findall(r"[\d.]+", totals)], abs=0.0051
    )
    theirs = {}
    for header, *rows in (table.splitlines() for table in tables):
        for statistic, *values in map(str.split, rows):
            theirs |= {
                (m, statistic): float(v)
                for m, v in zip(re.split(r"\s{2,}", header.strip()), values, strict=True)
            }
    ours = {
        (metric, statistic): value
        for metric, row in report["statistics"].items()
        for statistic, value in row.items()
    }
    assert ours == pytest.approx(theirs, abs=0.0051)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["none", "declines:no_show_share=0.2,unrestricted_share=0.3"])
@pytest.mark.parametrize("seed", range(4))
def test_exports_pass_with_fractional_times_and_clashing_ids(cli, seed, scenario):
    ids = {"restaurant_ids": range(12), "order_ids": range(30)} if seed % 2 else {}
    save_instance(dataclasses.replace(random_city(seed), **ids), "city")
    arguments = [
        "--instance",
        "city",
        "--recorded",
        "--scenario",
        scenario,
        "--json",
        "--export",
        "out",
    ]
    for result in json.loads(cli("bench", *arguments).out):
        report = json.loads(cli("check", "city", f"out/{result['policy']}", "--json").out)
        assert report["violations"] == []
        assert report["delivered"] == 30 - result["lost"]


def test_one_policy_exports_straight_into_the_folder(cli, tmp_path):
    arguments = ["bench", "--recorded", "--policy", "opc", "--export", "out"]
    assert cli(*arguments).status == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == sorted(
        f"solution_info_{name}.txt" for name in FILES
    )
    ctd = json.loads(cli("check", "synthetic-small", "out", "--json").out)["statistics"][
        "click-to-door"
    ]["mean"]
    env = make(day="recorded")
    finish(env)
    assert ctd == pytest.approx(env.orders()["ctd"].mean())
    assert "already exists" in cli(*arguments).err


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["0*", pytest.param("[1-9]*", marks=pytest.mark.thorough)])
def test_real_instances_run_and_their_exports_pass(cli, pattern):
    folders = sorted(real("mdrplib").glob(pattern))
    arguments = [
        "--instance",
        real("mdrplib") / pattern,
        "--recorded",
        "--policy",
        "opc",
        "--jobs",
        2,
    ]
    assert (
        len(json.loads(cli("bench", *arguments, "--json", "--export", "out").out))
        == len(folders)
        >= 7
    )
    assert {cli("check", folder, f"out/{folder.name}").status for folder in folders} == {0}
