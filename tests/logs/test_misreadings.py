"""Logs that could give a plausible but wrong city. The rows in faults/ are invented."""

import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dynregion_env import (
    InputError,
    Instance,
    bench,
    import_logs,
    load_instance,
    save_instance,
    synthetic_city,
)
from dynregion_env.instance.travel import distance
from tests.helpers import make, real
from tests.many_days import delivered

FAULTS = Path(__file__).with_name("faults")
CLEAN = pd.read_csv(FAULTS / "clean.csv")
CLOCKS = CLEAN.assign(created_at=CLEAN["created_at"].str[11:])


def read(log, **options):
    source = FAULTS / f"{log}.csv" if isinstance(log, str) else log
    return import_logs(source, **{"preparation": 15, "report": None} | options)


def trips(city):
    return distance(city.order_xy, city.restaurant_xy[city.order_restaurant])


def test_times_are_local_unless_they_are_said_to_be_utc(caplog):
    notes = []
    assert read("clean", timezone="Asia/Tokyo", report=notes.append).digest == read("clean").digest
    assert "local time in Asia/Tokyo already" in " ".join(notes)
    for log in (CLEAN, CLOCKS.assign(date="2025-05-09")):
        assert read(log, timezone="Europe/Vienna", utc=True).placement_time[0] == 15 * 60 + 58
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("log", "options", "warning"),
    [
        (
            "clean",
            {"columns": {"dropoff_lat": "store_lat", "dropoff_lng": "store_lon"}},
            "typical trip is 0 m",
        ),
        (CLEAN.assign(customer_lat=CLEAN["customer_lat"] + 0.15), {}, "as in no delivery city"),
        (CLEAN.assign(ready_at="2025-05-09 23:00"), {}, "minutes to prepare"),
        ("item-rows", {"columns": {"order_id": "none"}}, None),
        (pd.concat([CLEAN, CLEAN[:3]], ignore_index=True), {}, "repeat in 3 rows"),
        ("cancelled", {}, "4 of 12 orders look cancelled by the column 'status'"),
        (CLEAN.assign(is_canceled=[1, 0] * 6), {}, "--where 'is_canceled=0'"),
        (CLEAN.assign(x=["Rejected", "ok"] * 6), {}, "--where 'x=ok'"),
        ("cancelled", {"where": {"status": "delivered"}}, None),
        (CLEAN.assign(state="Styria"), {}, None),
    ],
)
def test_what_looks_wrong_gets_a_warning(caplog, log, options, warning):
    read(log, **options)
    assert warning in caplog.text if warning else caplog.text == ""


@pytest.mark.parametrize("title", ["delivery_id", "order_id"])
def test_the_items_of_an_order_count_once(title):
    notes = []
    items = pd.read_csv(FAULTS / "item-rows.csv").rename(columns={"delivery_id": title})
    assert read(items, report=notes.append).digest == read("clean").digest
    assert "repeat in 9 rows" in " ".join(notes)


@pytest.mark.parametrize("filler", ["1900-01-01", "1899-12-30", "1970-01-01", "2026-02-01"])
def test_a_filler_date_does_not_merge_the_days(filler):
    log = pd.read_csv(FAULTS / "dummy-date.csv").replace("1900-01-01", filler, regex=True)
    assert len(read(log, each_day=True)) == 3


@pytest.mark.parametrize(
    "spell", [str, lambda one: one[3:5], lambda one: f"{one[3:5]} min", lambda one: one[:5]]
)
def test_durations_are_no_times_of_day(spell):
    log = pd.read_csv(FAULTS / "prep-duration.csv")
    log["prep_time"] = log["prep_time"].map(spell)
    with pytest.raises(InputError, match="preparation_minutes=prep_time"):
        read(log, columns={"ready_time": "prep_time"}, preparation=None)
    city = read(log, columns={"preparation_minutes": "prep_time"}, preparation=None)
    assert np.quantile(city.ready_time - city.placement_time, [0, 1]).tolist() == [11, 24]


def test_metres_are_no_millionths_of_a_degree():
    axes = {"lat": "y", "lng": "x"}
    columns = {
        f"{a}_{b}": f"{c}_{axes[b]}"
        for a, c in (("pickup", "store"), ("dropoff", "customer"))
        for b in axes
    }
    with pytest.raises(InputError, match="--coordinates metres"):
        read("utm-metres", columns=columns)
    city = read("utm-metres", columns=columns, coordinates="metres")
    assert city.order_xy[0].tolist() == [531227, 5213923]
    assert city.origin is None
    assert np.mean(trips(city)) == pytest.approx(np.mean(trips(read("clean"))), rel=0.01)


def test_a_preorder_is_not_lost_to_the_horizon():
    city = read("preorders", preparation=None)
    assert bench(city, "static", n_regions=1, recorded=True)["lost"][0] == 0
    assert make(instance=synthetic_city(seed=3)).horizon == 900


def test_every_part_of_the_city_is_staffed():
    for count in (2, 3, 4):
        day = bench(read("fleet-luck"), "static", n_regions=count, recorded=True)
        assert day["lost"][0] == 0
        assert day["rtp_mean"][0] < 5


@pytest.mark.slow
def test_a_real_citys_fleet_leaves_nothing_to_chance():
    log = pd.read_csv(real("logs", "wolt-august.csv"))[:2000]
    days, shuffled = (
        list(read(one, each_day=True).values()) for one in (log, log.sample(frac=1, random_state=0))
    )
    results = [bench(one, "static", recorded=True, jobs=1) for one in (days, shuffled)]
    assert results[0]["lost"].mean() < 1
    assert results[1]["cost"].tolist() == pytest.approx(results[0]["cost"].tolist(), rel=0.15)


@pytest.mark.slow
def test_formulas_stay_text_and_read_back(cli):
    assert (
        cli(
            "import",
            FAULTS / "formula-skipped.csv",
            "--out",
            "c",
            "--preparation",
            15,
            "--skip-bad-rows",
        ).status
        == 0
    )
    assert "'=2+2" in Path("c/orders.txt").read_text()
    assert "'=1+1" in Path("c/skipped_rows.csv").read_text()
    assert load_instance("c").order_ids[0] == "=2+2"
    ids = ["'a", "@b", "-5", "+x", "''"]
    city = Instance(
        **vars(synthetic_city("core", n_orders=20))
        | {"provenance": ["=1+1"], "order_ids": ids + list("abcdefghijklmno")}
    )
    save_instance(city, "d")
    assert load_instance("d").order_ids == city.order_ids
    bench("d", "static", days=1, out="run")
    assert pd.read_csv("run/days.csv")["provenance"][0] == "'=1+1"


def test_hints_weigh_contents_and_direction():
    with pytest.raises(
        InputError,
        match=r"'pickup_lat' \(perhaps 'from_lat'\).*'dropoff_lng' \(perhaps 'to_long'\)",
    ):
        read("from-to")
    with pytest.raises(InputError, match=r"'placement_time' \(perhaps 'when_it_started'\)"):
        read("bad-hint")


def test_bad_rows_of_another_day_do_not_count():
    assert "skipped" not in " ".join(read("bad-rows-other-day", date="2025-05-09").provenance)
    with pytest.raises(InputError, match="bad row"):
        read("bad-rows-other-day", each_day=True)


@pytest.mark.parametrize("file", sorted((FAULTS / "formats").iterdir()), ids=lambda path: path.name)
def test_other_formats_give_the_same_city(file, tmp_path):
    if file.suffix == ".parquet":
        pytest.importorskip("pyarrow", reason="needs the [parquet] extra")
    assert read(file).digest == read("clean").digest
    (cut := tmp_path / file.name).write_bytes(file.read_bytes()[:-30])
    with pytest.raises(InputError):
        read(cut)


def test_other_forms_of_those_formats_are_read_too(cli, tmp_path):
    CLEAN.to_json("lines.jsonl", orient="records", lines=True)
    points = {
        name: "POINT("
        + CLEAN[f"{theirs}_lon"].astype(str)
        + " "
        + CLEAN[f"{theirs}_lat"].astype(str)
        + ")"
        for name, theirs in (("a", "store"), ("b", "customer"))
    }
    mapped = read(CLEAN[["created_at"]].assign(**points), columns={"pickup": "a", "dropoff": "b"})
    assert read(tmp_path / "lines.jsonl").digest == mapped.digest == read("clean").digest
    with zipfile.ZipFile("both.zip", "w") as archive:
        for file in (FAULTS.with_name("cases") / "clean").iterdir():
            archive.write(file, f"log/{file.name}")
    assert "24 orders and 10 couriers" in cli(*shlex.split("import both.zip --out city")).out


@pytest.mark.parametrize(
    "extra",
    [
        {"promo_date": ["2024-05-01", "2024-05-20"] * 6},
        {"first_order": ["2024-05-01"] * 6 + ["2024-05-20"] * 6},
        {"date": ["2024-05-01", None] * 6},
        {"Date": ["soon", None, "x"] * 4, "date": 1},
        {"delivery_id": [1, None] * 6},
    ],
)
def test_a_guessed_column_does_not_stop_an_import(extra):
    assert read(CLOCKS.assign(**extra)).digest == read(CLOCKS).digest
    shifts = pd.DataFrame({"on_time": ["12:00"] * 12, "off_time": "22:00"})
    assert (
        read(CLOCKS, couriers=shifts.assign(**extra)).digest == read(CLOCKS, couriers=shifts).digest
    )


@pytest.mark.parametrize(("unit", "a_minute"), [("seconds", 60), ("hours", 1 / 60)])
def test_durations_in_another_unit_are_refused_until_it_is_given(unit, a_minute):
    minutes = np.resize([10, 15, 30], len(CLEAN))
    log = CLEAN.assign(cook=minutes * a_minute)
    options = {"columns": {"preparation_minutes": "cook"}, "preparation": None}
    with pytest.raises(InputError, match=f"'cook' are typically .* --duration-unit {unit}"):
        read(log, **options)
    city = read(log, duration_unit=unit, **options)
    assert sorted(city.ready_time - city.placement_time) == pytest.approx(sorted(minutes))


def test_seconds_with_a_mark_for_thousands_are_not_read_as_a_fraction():
    log = CLEAN.assign(cook=np.resize(["600", "900", "1,800"], len(CLEAN)))
    with pytest.raises(InputError, match=r"'1,800'.*is no duration"):
        read(log, columns={"preparation_minutes": "cook"}, duration_unit="seconds")


def test_the_unit_of_durations_holds_for_deliveries_too(caplog):
    log = delivered().copy()
    seconds = (log.pop("delivered_time") - log["placement_time"]).dt.total_seconds()
    options = {"each_day": True, "calibrate": True, "preparation": None}
    read(log.assign(delivery_minutes=seconds / 3600), **options)
    assert "--duration-unit" in caplog.text
    in_minutes = read(log.assign(delivery_minutes=seconds / 60), **options)
    in_seconds = read(log.assign(delivery_minutes=seconds), duration_unit="seconds", **options)
    assert load_instance(in_seconds).digest == load_instance(in_minutes).digest


def by_store(title, first):
    """One day, on which the times start over for each store."""
    log = pd.concat([CLOCKS.iloc[store::3].assign(**{title: first + store}) for store in range(3)])
    return log.reset_index(drop=True)


@pytest.mark.parametrize(
    ("title", "first"),
    [("pickup_point_id", 40001), ("Zip", 45127), ("shopNo", 20240501), ("outlet ref", 1700000000)],
)
def test_a_column_of_ids_holds_no_dates(title, first):
    assert read(by_store(title, first)).n_orders == len(CLOCKS)


def test_a_message_about_days_names_their_column():
    with pytest.raises(InputError, match=r"3 days .* by the column 'batch'.*--column date=none"):
        read(by_store("batch", 45413))


def test_where_nearly_all_rows_fail_alike_the_error_names_the_option(tmp_path):
    places = [title for title in CLEAN if title.endswith(("lat", "lng", "lon"))]
    grid = CLEAN.copy()
    grid[places] = np.random.default_rng(0).integers(400, size=(len(CLEAN), 4))
    for log, options, remedy in (
        (grid, {}, "--coordinates metres"),
        (CLEAN.assign(created_at="noon"), {}, "--column placement_time=YOURS"),
        (CLEAN.assign(created_at="noon"), {"skip_bad_rows": tmp_path / "bad.csv"}, "--column"),
    ):
        with pytest.raises(InputError, match=f"Nearly all rows fail alike.*{remedy}") as refusal:
            read(log, **options)
        assert "--skip-bad-rows" not in str(refusal.value)
    assert read(grid, coordinates="metres").n_orders == len(CLEAN)
