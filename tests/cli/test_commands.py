"""What every command does with a mistake, and `reproduce`."""

import pytest

from dynregion_env.study.claims import Claim
from tests.helpers import ROOT, real


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bench --regions 0", "n_regions"),
        ("bench --regions x", "whole numbers"),
        ("bench --days many", "--days"),
        ("bench --days 0", "days must be"),
        ("bench --days 3 --recorded", "either"),
        ("bench --polcy opc", "--policy"),
        ("bench --policy opz", "'opc'"),
        ("bench --wrapper PaperMoves", "your own policies"),
        ("suite --split tset", "did you mean 'test'"),
        ("suite --group rule", "LABEL=POLICY"),
        ("bench --policy ppo:path=nowhere", "no weights"),
        ("bench --instance nowhere", "no folder"),
        ("bench --instance no*where", "matches no"),
        ("bench --horizon 1e9", "horizon"),
        ("bench --jobs 0", "jobs"),
        ("bench --export out", "--recorded"),
        ("bench --export out --recorded --scenario surge", "demand"),
        ("bench --ray nowhere", "Ray"),
        ("tune --rule best", "rule must be"),
        ("tune --threshold -1", "threshold"),
        ("render --out day.mp4", ".gif"),
        ("fetch", "--all"),
        ("fetch 0o100t100s2p10", "did you mean"),
        ("import nowhere --out city", "no folder"),
        ("import . --out city", "orders.csv"),
        ("check synthetic-small .", "neither"),
        ("bnech", "bnech"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(cli, tmp_path, line, cause):
    status, out, error = cli(*line.split())
    assert status == 2
    assert out == ""
    assert list(tmp_path.iterdir()) == []
    (sentence,) = (line for line in error.splitlines() if "compiling" not in line)
    assert cause in sentence


def test_bench_compares_four_policies_by_default(cli):
    status, out, _ = cli("bench", "--days", 2)
    assert status == 0
    assert out.splitlines()[2].split() == ["single", "static", "always", "opc"]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (Claim("", -54, -49), "agrees"),
        (Claim("", -54, -48), "same sign, other size"),
        (Claim("", 1.6, 2.5), "agrees"),
        (Claim("", -14, 8), "disagrees"),
        (Claim("", 0, 1, ""), "disagrees"),
        (Claim("", 6, 6.1, "%", "<"), "disagrees"),
        (Claim("", 80, 81, "%", ">"), "agrees"),
    ],
)
def test_a_claim_gets_its_verdict(claim, verdict):
    assert claim.verdict() == verdict


@pytest.mark.slow
def test_reproduce_gives_the_table_in_the_docs(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("DYNREGIONS_DATA", str(real("mdrplib")))
    assert cli("reproduce", "--shuffles", 0).status == 0
    assert len(list(tmp_path.glob("reproduction/figure?.png"))) == 9

    def without_ranges(path):
        rows = (
            line.split(" | ")
            for line in path.read_text().splitlines()
            if line.startswith(("| A |", "| B |")) and "±" not in line
        )
        return [(*row[:4], row[5]) for row in rows]

    assert without_ranges(tmp_path / "reproduction" / "claims.md") == without_ranges(
        ROOT / "docs" / "findings.md"
    )
