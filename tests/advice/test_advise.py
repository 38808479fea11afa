"""dynregions advise."""

import json
import re
import shlex

import pandas as pd
import pytest

from dynregion_env import import_logs, load_instance, save_instance
from dynregion_env.advice import search
from dynregion_env.advice.answer import better_option
from tests.advice.known_cities import known_city
from tests.browser import cut_off_tables
from tests.helpers import ROOT, make
from tests.many_days import delivered, orders


@pytest.fixture(autouse=True)
def _small_grid(monkeypatch):
    monkeypatch.setattr(search, "EPSILONS", (25,))
    monkeypatch.setattr(search, "THETAS", (0,))
    monkeypatch.setattr(search, "POLICIES", ("opc:threshold=1.5", "rule"))


def advise(cli, *more):
    return cli("advise", "city", "--out", "answer", "--regions", "2,4", "--jobs", 1, *more)


@pytest.mark.slow
def test_from_a_log_to_an_answer_that_reads_back_and_resumes(cli, tmp_path):
    delivered().to_csv(tmp_path / "log.csv")
    assert cli("import", "log.csv", "--out", "city", "--each-day", "--calibrate").status == 0
    answer = json.loads(advise(cli, "--json", "--ftl-weight", 3).out)
    out = tmp_path / "answer"
    assert list(answer) == ["policy", "n_regions", "epsilon", "theta", "fit", "confident", "doubts"]
    assert answer["n_regions"] > 1
    assert json.loads((out / "advice.json").read_text())["confident"] == answer["confident"]
    assert answer["fit"]["simulated_mean"] == pytest.approx(answer["fit"]["observed_mean"], abs=0.5)
    assert len(json.loads((out / "regions.geojson").read_text())["features"]) == answer["n_regions"]
    assert set(pd.read_csv(out / "restaurants.csv")["restaurant"]) == set(delivered()["store_id"])
    own = make(instance="city", n_regions=answer["n_regions"]).regions.restaurant_region.tolist()
    for name in ("regions.geojson", "restaurants.csv"):
        assert make(instance="city", partition=out / name).regions.restaurant_region.tolist() == own
    assert set(pd.read_csv(out / "days.csv")["date"]) == {"2024-05-07", "2024-05-08", "2024-05-09"}
    page = (out / "report.html").read_text()
    parts = {path: path.stat().st_mtime_ns for path in out.glob("*/parts/*")}
    assert page.count("<img") >= 3
    assert "fewer courier hours" in page
    assert "(s)" not in page
    assert advise(cli, "--ftl-weight", 3).out.startswith("Cut the city into") == answer["confident"]
    assert parts == {path: path.stat().st_mtime_ns for path in out.glob("*/parts/*")}
    assert "other settings" in advise(cli).err
    free = ["--ftl-weight", 0, "--ftmax-weight", 0, "--overwrite"]
    assert json.loads(advise(cli, *free, "--json").out)["policy"] == "single"


@pytest.mark.slow
def test_outside_pickups_decide_only_if_they_are_given_a_weight(cli, tmp_path):
    """All couriers start in one district, so the other one lives on their help."""
    save_instance(known_city(**UNEVEN).truth(), tmp_path / "city")
    near_home = "--ftl-weight", 3, "--json"
    fair = json.loads(advise(cli, *near_home).out)
    page = (tmp_path / "answer" / "report.html").read_text()

    assert fair["n_regions"] > 1
    assert "Outside pickups a day" in page
    assert "Minutes of waiting for each minute nearer" in page
    assert "without --outside-weight" in advise(cli, *near_home, "--outside-weight", 10).err

    charged = json.loads(advise(cli, *near_home, "--outside-weight", 100, "--overwrite").out)
    assert charged["policy"] == "single"


@pytest.mark.slow
def test_todays_regions_are_the_yardstick_and_the_pages_commands_give_its_figures(
    cli, tmp_path, opened, monkeypatch
):
    save_instance(known_city(**SLACK).truth(), tmp_path / "city")
    today = pd.DataFrame({"restaurant": range(700, 724), "region": ["West", "East"] * 12})
    today.to_csv(tmp_path / "to day.csv", index=False)
    flags = ["--partition=to day.csv", "--speed=190", "--dispatch=paper", "--ftl-weight=0.7"]
    ran = cli("advise", "city", "--out=answer", "--regions=2", "--jobs=1", *flags)
    advised = pd.read_csv(tmp_path / "answer" / "restaurants.csv")

    assert "in place of today's regions" in " ".join(ran.out.split())
    assert set(advised["region"]) == {"West", "East"}
    assert cut_off_tables(opened(tmp_path / "answer" / "report.html", 390)) == []

    monkeypatch.chdir(tmp_path / "answer")
    require_the_commands_figures(cli, opened(tmp_path / "answer" / "report.html"))


def require_the_commands_figures(cli, page):
    assert cut_off_tables(page) == []
    commands = page.locator("pre").all_inner_texts()
    rows = page.locator("h3:text-is('Means') + * + * tbody tr").all()
    assert len(commands) > 2
    assert page.inner_text("body").endswith(commands[-1])
    metrics = ["cost_without_outside", "ctd_mean", "ftl_mean", "lost", "outside_pickups"]
    for command, row in zip(commands, rows, strict=True):
        _, *words = shlex.split(command)
        *_, played = json.loads(cli(*words, "--jobs=1", "--json").out)
        means = [float(cell.split()[0]) for cell in row.locator("td").all_inner_texts()]
        assert means == pytest.approx([played[metric] for metric in metrics], abs=0.0051), command


@pytest.mark.slow
def test_the_page_on_one_day_speaks_of_one_day(cli, tmp_path, opened):
    log = ROOT / "examples" / "orders.csv"
    assert cli("import", log, "--out=city", "--each-day", "--preparation=15").status == 0
    advise(cli)
    page = opened(tmp_path / "answer" / "report.html")
    assert page.title() == "How to cut city into regions"
    assert not re.search("earlier|later day|Bars|±", page.inner_text("body"))
    require_the_commands_figures(cli, page)


@pytest.mark.slow
def test_a_difference_within_its_margin_confirms_nothing(cli, tmp_path):
    known = known_city(8, starts="evenly", seed=1)
    days = import_logs(known.orders, known.shifts, each_day=True, calibrate=True, report=None)
    save_instance(load_instance(days), tmp_path / "city")
    said = " ".join(cli("advise", "city", "--out=answer", "--regions=2", "--jobs=1").out.split())
    percent, margin = re.search(r"cost is ([\d.]+) ±([\d.]+)% lower", said).groups()
    assert float(percent) < float(margin)
    assert "confirm" not in said


@pytest.mark.slow
@pytest.mark.parametrize("n_days", [1, 3])
def test_few_days_and_no_fit_get_no_confident_advice(cli, tmp_path, n_days):
    save_instance(
        load_instance(import_logs(orders(n_days, 50), each_day=True, report=None)),
        tmp_path / "city",
    )
    answer = json.loads(advise(cli, "--json").out)
    assert not answer["confident"]
    assert answer["fit"]["observed_mean"] is None
    assert f"only {n_days} day" in answer["doubts"][0]
    assert "never compared with real delivery times" in answer["doubts"][1]
    assert "supports no confident advice" in (tmp_path / "answer" / "report.html").read_text()


def test_a_long_log_is_searched_on_some_of_its_earlier_days():
    city = load_instance(import_logs(orders(60, 3), each_day=True, report=None))
    names = [day.name for day in search.earlier_days(search._with_fewer_days(city))]
    assert len(set(names)) == search.MAX_DAYS
    assert names[0] == city.days[0].name
    assert names[-1] == city.days[39].name


@pytest.mark.parametrize(
    ("static", "rule", "choice"),
    [
        ([8, 8.1, 8], [7, 7, 7.1], "rule"),
        ([8, 8.1, 8], [5, 10, 8], "static"),  # a lower mean alone is not enough
        ([3, 30, 3], [9.99, 9.9, 10], "single"),  # noise does not save the dearest option
        ([3, 30, 3], [9, 9, 9], "rule"),
        ([2, 14, 8], [9, 9, 9], "single"),  # never one with a worse mean than a simpler one
    ],
)
def test_a_less_simple_option_must_be_clearly_better(static, rule, choice):
    assert (
        search.choose(pd.DataFrame({"single": [10, 10, 10], "static": static, "rule": rule}))
        == choice
    )


@pytest.mark.parametrize(
    ("choice", "static", "better"),
    [
        ("rule", [12, 12.1, 12], None),
        ("rule", [9, 11, 10.2], None),
        ("rule", [3, 16, 8], "static"),
        ("static", [5, 60, 8], "single"),
        ("static", [5, 18, 9], None),
        ("single", [12, 12.1, 12], "rule"),
    ],
)
def test_the_later_days_may_overturn_the_choice(choice, static, better):
    costs = pd.DataFrame({"single": 15, "static": static, "opc": 10.5, "rule": 10})
    assert better_option(costs, ["single", "static", "opc", "rule"], choice) == better


@pytest.mark.slow
def test_a_choice_that_the_later_days_overturn_is_not_confident(cli, tmp_path):
    """On the later days, all couriers start in one district."""
    even = known_city(11, starts="evenly", seed=1)
    uneven = known_city(11, starts="one district", seed=1)
    log = pd.concat([even.orders[: 6 * 80], uneven.orders[6 * 80 :]])
    shifts = pd.concat([even.shifts[: 6 * 11], uneven.shifts[6 * 11 :]])
    answer, page = advice_on(cli, tmp_path, log, shifts)
    assert answer["policy"] == "static"
    assert not answer["confident"]
    assert "<b>This log supports no confident advice, because the later days do not confirm" in page


def advice_on(cli, folder, log, shifts):
    days = import_logs(log, shifts, each_day=True, calibrate=True, report=None)
    save_instance(load_instance(days), folder / "city")
    answer = json.loads(
        cli("advise", "city", "--out", "answer", "--regions", "2,3", "--jobs", 1, "--json").out
    )
    return answer, (folder / "answer" / "report.html").read_text()


SLACK = {"n_couriers": 11, "starts": "evenly", "seed": 1}
CONGESTED = {"n_couriers": 6, "starts": "anywhere", "seed": 3}
UNEVEN = {"n_couriers": 8, "starts": "one district", "seed": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("truth", "hidden", "has_shifts"),
    [  # benchmarks/advice.py has every log in every city
        pytest.param(SLACK, ["rider_id"], True, id="slack, shifts and ready times"),
        pytest.param(CONGESTED, ["rider_id"], True, id="congested, shifts and ready times"),
        pytest.param(
            UNEVEN,
            ["rider_id"],
            True,
            id="uneven, shifts and ready times",
            marks=pytest.mark.thorough,
        ),
        pytest.param(CONGESTED, ["rider_id", "ready_time"], True, id="congested, shifts"),
        pytest.param(SLACK, ["ready_time"], False, id="slack, riders", marks=pytest.mark.thorough),
        pytest.param(
            UNEVEN,
            ["rider_id", "ready_time"],
            False,
            id="uneven, neither",
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_confident_advice_is_never_much_dearer_than_one_region(
    cli, tmp_path, truth, hidden, has_shifts
):
    known = known_city(**truth)
    log = known.orders.drop(columns=["picked_up_time", *hidden])
    answer, _ = advice_on(cli, tmp_path, log, known.shifts if has_shifts else None)
    if has_shifts and "ready_time" not in hidden:
        # With slack, fixed and helping regions are nearly tied, so the later days may disagree.
        is_near_tie = truth is SLACK
        assert answer["confident"] or is_near_tie, answer["doubts"]
        assert all(doubt.startswith("the later days do not confirm") for doubt in answer["doubts"])
    if answer["confident"]:
        regions = tmp_path / "answer" / "restaurants.csv"
        assert known.cost_against_one_region(answer, regions) <= 1.05


@pytest.mark.slow
def test_a_queue_that_passes_for_slow_kitchens_is_named_first(cli, tmp_path):
    known = known_city(6, n_districts=1, seed=0)
    log = known.orders.drop(columns=["picked_up_time", "rider_id", "ready_time"])
    answer, page = advice_on(cli, tmp_path, log, None)
    headline = re.search("<b>(.*?)</b>", page)[1]
    assert known.cost_against_one_region(answer, tmp_path / "answer" / "restaurants.csv") <= 1.05
    assert "cannot tell a queue for couriers from slow kitchens" in headline
    assert "ready_time or rider_id" in headline


@pytest.mark.slow
def test_a_policy_that_never_helps_is_not_shown_as_helping(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "EPSILONS", (0,))
    known = known_city(**SLACK)
    _, page = advice_on(cli, tmp_path, known.orders, known.shifts)
    assert "regions that help each other" not in page
    assert "regions do: the published method, a simple scoring rule, a trained network" in page


@pytest.mark.slow
def test_a_misread_log_gets_its_doubt_first(cli, tmp_path):
    known = known_city(**SLACK)
    log = known.orders.drop(columns=["ready_time", "picked_up_time"])
    log["delivered_time"] += pd.Timedelta(hours=1)
    answer, _ = advice_on(cli, tmp_path, log, known.shifts)
    assert "another time zone" in answer["doubts"][0]
