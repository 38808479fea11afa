"""dynregions advise."""

import json

import pandas as pd
import pytest

from dynregion_env import import_logs, load_instance, save_instance
from dynregion_env.advice import search
from dynregion_env.advice.answer import Answer
from dynregion_env.advice.search import Setting, Trial
from dynregion_env.logs.fit import Fit
from tests.helpers import make
from tests.many_days import delivered, orders


@pytest.fixture(autouse=True)
def _small_grid(monkeypatch):
    monkeypatch.setattr(search, "EPSILONS", (25,))
    monkeypatch.setattr(search, "THETAS", (0,))


def advise(cli, *more):
    return cli("advise", "city", "--out", "answer", "--regions", "2,4", "--jobs", 1, *more)


def test_from_a_log_to_an_answer_that_reads_back_and_resumes(cli, tmp_path):
    delivered().to_csv(tmp_path / "log.csv")
    assert cli("import", "log.csv", "--out", "city", "--each-day", "--calibrate").status == 0
    answer, out = json.loads(advise(cli, "--json", "--ftl-weight", 3).out), tmp_path / "answer"
    assert (list(answer), answer["n_regions"] > 1) == (["policy", "n_regions", "epsilon", "theta", "fit"], True)
    assert answer["fit"]["simulated_mean"] == pytest.approx(answer["fit"]["observed_mean"], abs=0.5)
    assert len(json.loads((out / "regions.geojson").read_text())["features"]) == answer["n_regions"]
    assert set(pd.read_csv(out / "restaurants.csv")["restaurant"]) == set(delivered()["store_id"])
    own = make(instance="city", n_regions=answer["n_regions"]).regions.restaurant_region.tolist()
    for name in ("regions.geojson", "restaurants.csv"):
        assert make(instance="city", partition=out / name).regions.restaurant_region.tolist() == own
    assert set(pd.read_csv(out / "days.csv")["date"]) == {"2024-05-07", "2024-05-08", "2024-05-09"}
    page, parts = (out / "report.html").read_text(), {path: path.stat().st_mtime_ns for path in out.glob("*/parts/*")}
    assert (page.count("<img") >= 3, "fewer courier hours" in page, "more courier hours" in page) == (True, True, True)
    assert advise(cli, "--ftl-weight", 3).out.startswith("Cut the city into")
    assert parts == {path: path.stat().st_mtime_ns for path in out.glob("*/parts/*")}
    assert "other settings" in advise(cli).err
    free = ["--ftl-weight", 0, "--ftmax-weight", 0, "--overwrite"]
    assert advise(cli, *free).out.startswith("Keep the city as one region")
    (tmp_path / "today.csv").write_text(
        "restaurant,region\n" + "".join(f"{700 + row},{row // 20}\n" for row in range(40))
    )
    assert "in place of today's regions" in " ".join(advise(cli, "--partition", "today.csv", "--overwrite").out.split())


@pytest.mark.parametrize("n_days", [1, 3])
def test_few_days_and_no_fit_get_no_confident_advice(cli, tmp_path, n_days):
    save_instance(load_instance(import_logs(orders(n_days, 50), each_day=True, report=None)), tmp_path / "city")
    answer = json.loads(advise(cli, "--json").out)
    assert (answer["confident"], len(answer["doubts"]), answer["fit"]["observed_mean"]) == (False, 2, None)
    assert "supports no confident advice" in (tmp_path / "answer" / "report.html").read_text()


def test_a_long_log_is_searched_on_some_of_its_earlier_days():
    city = load_instance(import_logs(orders(60, 3), each_day=True, report=None))
    names = [day.name for day in search.earlier_days(search._fewer_days(city))]
    assert (len(set(names)), names[0], names[-1]) == (search.MOST_DAYS, city.days[0].name, city.days[39].name)


@pytest.mark.parametrize(
    ("static", "said"),
    [([12, 12.1, 12], None), ([9, 11, 10.2], "as good to have 3 fixed"), ([8, 8.1, 8], "better to have 3 fixed")],
)
def test_the_later_days_may_overturn_the_choice(static, said):
    costs = {"single": [15, 15, 15], "static": static, "rule": [10, 10, 10]}
    days = pd.DataFrame(costs).rename_axis("seed").reset_index().melt("seed", var_name="policy", value_name="cost")
    settings, trial = {kind: Setting(kind, 3) for kind in costs}, Trial(days, {})
    verdict = Answer(None, settings, "rule", "single", trial, Fit(*[0] * 7), {}).verdict(trial)
    assert verdict is None if said is None else said in verdict
