"""The grid search."""

import pandas as pd
import pytest

from dynregion_env import tune
from dynregion_env.evaluation.tune import choose
from tests.helpers import finish, make


@pytest.mark.parametrize(("rule", "chosen"), [("balanced", 1), ("cost", 3)])
def test_each_rule_chooses_its_setting_from_the_front(rule, chosen):
    """Relative to 30 and 5, the front's sums are 3, 2.3 and 2.5."""
    settings = choose(
        pd.DataFrame(
            {"ctd_mean": [30, 33, 45, 33], "ftl_mean": [10, 6, 5, 7], "cost": [9, 8, 7, 6]}
        ),
        rule,
    )
    assert settings["non_dominated"].tolist() == [True, True, True, False]
    assert settings["chosen"].idxmax() == chosen


def test_it_runs_the_users_grid_on_tuning_days(cli, tmp_path):
    out = cli(
        "tune",
        "--epsilon",
        "10,25",
        "--theta",
        0,
        "--threshold",
        1,
        "--threshold",
        2,
        "--days",
        2,
        "--out",
        "run",
    ).out
    days = pd.read_csv(tmp_path / "run" / "days.csv")
    assert len(days) == 8
    assert set(days["seed"]) == {2_000_000, 2_000_001}
    assert out.count("chosen") == 1
    assert days["cost"].iloc[-1] == pytest.approx(
        finish(make(theta=0), "opc:threshold=2", 2_000_001)["cost"]
    )
    assert (tmp_path / "run" / "settings.png").exists()


@pytest.mark.slow
def test_the_default_grid_is_the_papers():
    assert len(tune(days=1, jobs=1)) == 7 * 5 * 4
