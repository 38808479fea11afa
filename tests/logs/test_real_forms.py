"""Logs as platforms keep them.

The rows in cases/ are invented; their headers are those of public logs.
"""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, bench, import_logs, load_instance, save_instance

CASES = Path(__file__).with_name("cases")
ORDERS, COURIERS = (pd.read_csv(CASES / "clean" / f"{name}.csv") for name in ("orders", "couriers"))
CLEAN = import_logs(ORDERS, COURIERS, report=None)


def quietly(orders, couriers=None, **options):
    return import_logs(orders, couriers, report=None, **options)


def with_times(log, convert):
    return log.assign(
        **{name: pd.to_datetime(log[name]).map(convert) for name in log if name.endswith("_time")}
    )


def clocks(log):
    return with_times(log, lambda moment: moment.strftime("%H:%M"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "sizes", "first_minute", "said"),
    [
        ("clean", (24, 6, 10), 661, ""),
        ("month-names", (24, 6, 10), 661, ""),
        ("plain-minutes", (24, 6, 10), 661, ""),
        ("jittered-pickups", (24, 6, 10), 661, "by restaurant_id"),
        ("date-column --date 2024-03-16", (6, 3, 10), 662, "Order_Date"),
        ("past-midnight", (24, 6, 10), 1351, "in the night"),
        ("no-couriers", (24, 6, 6), 661, "fleet is generated: its blocks are inferred"),
        ("no-couriers --orders-per-hour 1", (24, 6, 12), 661, "1.00 orders per courier hour"),
        ("no-ready-time --preparation 15", (24, 6, 10), 661, "stated 15 minutes"),
        ("clock-shifts --preparation 15", (24, 6, 10), 661, "go on the orders' day"),
        ("no-year --preparation 15", (24, 22, 10), 661, "03-05"),
        ("missing-times --skip-bad-rows", (21, 6, 10), 662, "3 bad rows"),
        ("zero-coordinates --skip-bad-rows", (22, 6, 10), 661, "2 bad rows"),
        ("microdegrees", (24, 6, 12), 181, "millionths"),
        ("shifts-without-place", (24, 6, 12), 181, "start places are inferred"),
        ("repeated-offers --where is_courier_grabbed=1", (24, 6, 12), 181, ""),
        ("time-zone --timezone Asia/Shanghai", (24, 6, 12), 5, ""),
        ("eight-days --date 2024-03-05", (3, 3, 12), 181, ""),
        ("couriers-on-other-date --fleet generate", (24, 6, 8), 661, "fleet is generated"),
    ],
)
def test_a_log_gives_the_right_city(cli, line, sizes, first_minute, said):
    name, *options = line.split()
    status, out, _ = cli("import", CASES / name, "--out", "city", *options)
    city = load_instance("city")
    assert status == 0
    assert (city.n_orders, city.n_restaurants, city.n_couriers) == sizes
    assert city.placement_time.min() == first_minute
    assert said in out
    assert bench(city, "static", n_regions=1, recorded=True)["lost"][0] <= 3 * (sizes[2] == 12)
    assert Path("city/overview.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("date-column", r"4 days .*--date.*--each-day"),
        ("eight-days", r"8 days .*--date.*--each-day"),
        ("zero-coordinates", r"2 bad .*lines 6, 15.*\(0, 0\).*--skip-bad-rows"),
        ("missing-times", r"3 bad .*lines 2, 9, 17.*--skip-bad-rows"),
        ("no-ready-time", "--preparation"),
        ("repeated-offers", "duplicate id.*--where"),
        ("couriers-on-other-date", "shifts are of 2023-09-01.*--fleet generate"),
    ],
)
def test_a_refusal_names_the_option_that_gets_past_it(cli, tmp_path, name, message):
    status, _, error = cli("import", CASES / name, "--out", "city")
    assert status == 2
    assert list(tmp_path.iterdir()) == []
    assert re.search(message, error), error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "warning"), [("two-cities", "several cities"), ("swapped-dropoff", "look swapped")]
)
def test_a_warning_gives_the_options_that_end_it(cli, caplog, name, warning):
    assert cli("import", CASES / name, "--out", "first").status == 0
    assert warning in caplog.text
    options = shlex.split(re.search(r"(?:as in|try) (--.*)\.$", caplog.messages[0])[1])
    caplog.clear()
    assert cli("import", CASES / name, "--out", "second", *options).status == 0
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("orders", "couriers", "warning"),
    [
        (
            ORDERS,
            with_times(COURIERS, lambda moment: moment - pd.Timedelta(days=1)),
            "no shift overlaps the orders",
        ),
        (ORDERS, COURIERS[:0], "there is no courier"),
        (ORDERS, COURIERS[:1], "times the couriers' hours"),
        (
            ORDERS.assign(dropoff_lat=ORDERS["dropoff_lat"].mask(ORDERS.index == 4, 48.5)),
            COURIERS,
            "restaurant: The orders, row 4.",
        ),
        (
            ORDERS.assign(pickup_lat=ORDERS["pickup_lat"].mask(ORDERS.index == 7, 48.5)),
            COURIERS,
            "far from the rest: The orders, row 7",
        ),
        (
            pd.concat([clocks(ORDERS)] * 3).drop(columns="order_id"),
            clocks(COURIERS),
            "start over 2 times",
        ),
    ],
)
def test_what_would_make_a_benchmark_meaningless_gets_a_warning(caplog, orders, couriers, warning):
    quietly(ORDERS, COURIERS)
    assert caplog.text == ""
    quietly(orders, couriers)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("title", "days"),
    [
        ("Order_Date", ["15-03-2024", "16-03-2024"]),
        ("Lieferung", ["15.03.2024", "16.03.2024"]),
        ("us", ["03/15/2024", "03/16/2024"]),
        ("partition", [20240315, 20240316]),
        ("x", [45366, 45367]),
        ("when", ["Mar 15", "Mar 16"]),
        ("delivered_at", ["2024-03-15 23:00", "2024-03-16 23:00"]),
        ("y", ["Friday", "Saturday"]),
        ("dayIndex", [1, 2]),
        ("ds", [315, 316]),
    ],
)
def test_days_are_never_merged_whatever_their_column_is_called_or_holds(title, days):
    orders = pd.concat([clocks(ORDERS).assign(**{title: day}) for day in days])
    with pytest.raises(InputError, match="2 days"):
        quietly(orders, clocks(COURIERS))
    cities = quietly(orders, clocks(COURIERS), each_day=True)
    assert [city.digest for city in cities.values()] == [CLEAN.digest] * 2
    assert quietly(orders, clocks(COURIERS), date=list(cities)[1]).digest == CLEAN.digest
    assert (
        quietly(orders, clocks(COURIERS), columns={"date": "none", "order_id": "none"}).n_orders
        == 48
    )


@pytest.mark.parametrize(
    ("convert", "options"),
    [
        (lambda moment: (moment - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), {}),
        (lambda moment: moment.strftime("%A, %B %d, %Y %I:%M %p"), {}),
        (lambda moment: moment.strftime("%d-%b-%y %H:%M"), {}),
        (
            lambda moment: 1000 * moment.tz_localize("America/Lima").timestamp(),
            {"timezone": "America/Lima"},
        ),
        (lambda moment: 100 * moment.hour + moment.minute, {"time_unit": "hhmm"}),
        (lambda moment: 3600 * moment.hour + 60 * moment.minute, {"time_unit": "seconds"}),
    ],
)
def test_other_spellings_of_times_give_the_same_city(convert, options):
    logs = with_times(ORDERS, convert), with_times(COURIERS, convert)
    assert quietly(*logs, **options).digest == CLEAN.digest
    if "time_unit" in options:
        with pytest.raises(InputError, match="--time-unit"):
            quietly(*logs)


def test_ambiguous_dates_over_months_need_their_order():
    orders = pd.concat([clocks(ORDERS).assign(date=day) for day in ("01/02/2024", "03/04/2024")])
    for some in (orders, orders[:24]):
        with pytest.raises(InputError, match="--date-order"):
            quietly(some, each_day=True)
    assert list(quietly(orders, each_day=True, date_order="month-first")) == [
        "2024-01-02",
        "2024-03-04",
    ]


def test_a_night_belongs_to_its_evening_also_when_the_clocks_change():
    """In Vienna, 02:00 became 03:00 on 31 March 2024."""
    evenings = [pd.Timestamp(f"2024-03-{day} 22:30", tz="Europe/Vienna") for day in (29, 30)]
    times = [
        evening + pd.Timedelta(minutes=20 * step) for evening in evenings for step in range(12)
    ]
    orders = ORDERS.drop(columns="ready_time").assign(
        placement_time=[time.timestamp() for time in times]
    )
    cities = quietly(orders, each_day=True, timezone="Europe/Vienna", preparation=10)
    assert list(cities) == ["2024-03-29", "2024-03-30"]
    assert [city.placement_time.tolist() for city in cities.values()] == [
        list(range(1350, 1590, 20))
    ] * 2


def test_all_bad_rows_are_counted_at_once_and_listed_when_skipped(tmp_path):
    units = pd.DataFrame(
        [[None, "deg", "deg", "deg", None, "time", None]], columns=ORDERS.columns, index=["units"]
    )
    orders = pd.concat([units, ORDERS.astype(object)])
    couriers = COURIERS.astype(object)
    orders.loc[[3, 5], "dropoff_lat"] = "north"
    orders.loc[9, "ready_time"] = None
    couriers.loc[2, "on_time"] = "soon"
    with pytest.raises(
        InputError, match=r"5 bad .*row of units.*row 9.*rows 3, 5.*couriers, row 2"
    ):
        quietly(orders, couriers)
    city = quietly(orders, couriers, skip_bad_rows=tmp_path / "skipped.csv")
    assert city.n_orders == 21
    assert city.n_couriers == 9
    assert pd.read_csv(tmp_path / "skipped.csv", dtype=str)["line"].tolist() == [
        "units",
        "3",
        "5",
        "9",
        "2",
    ]


def test_all_missing_columns_are_named_at_once_with_candidates():
    orders = ORDERS.rename(columns={"pickup_lat": "shop_lat", "placement_time": "placed"})
    with pytest.raises(
        InputError,
        match=r"'pickup_lat' \(perhaps 'shop_lat'.*'placement_time' \(perhaps 'placed'.*'off_time'",
    ):
        quietly(orders, COURIERS.drop(columns="off_time"))


def test_pickups_merge_within_a_radius_and_a_chains_branches_stay_apart():
    orders = pd.read_csv(CASES / "jittered-pickups" / "orders.csv")
    sizes = [
        quietly(orders.drop(columns="restaurant_id"), merge_radius=radius).n_restaurants
        for radius in (0, 50)
    ]
    assert sizes == [24, 6]
    assert quietly(ORDERS.assign(restaurant_id="chain"), COURIERS).n_restaurants == 6


@pytest.mark.parametrize("name", ["synthetic-small", "suburb-1", "centres-0-60"])
def test_one_region_delivers_nearly_everything_with_a_generated_fleet(name):
    city = load_instance(name)
    points = {"pickup": city.restaurant_xy[city.order_restaurant], "dropoff": city.order_xy}
    orders = pd.DataFrame(
        {
            f"{point}_{axis}": 10 + xy[:, turn] / 111e3
            for point, xy in points.items()
            for turn, axis in enumerate(("lng", "lat"))
        }
    )
    orders = orders.assign(
        placement_time=city.placement_time + 500, ready_time=city.ready_time + 500
    )
    result = bench(quietly(orders), "single", days=5).mean(numeric_only=True)
    assert result["delivered_share"] > 0.985
    assert result["rtp_mean"] < 8
    scarce = quietly(orders, orders_per_hour=2)
    assert 60 * scarce.n_orders / (scarce.off_time - scarce.on_time).sum() == pytest.approx(
        2, rel=0.1
    )


@pytest.mark.slow
def test_each_day_is_ready_for_bench_and_its_reports_say_what_was_generated(cli, tmp_path):
    assert (
        cli("import", CASES / "eight-days" / "orders.csv", "--out", "days", "--each-day").status
        == 0
    )
    command = [
        "bench",
        "--instance",
        "days/*",
        "--regions",
        2,
        "--policy",
        "opc",
        "--recorded",
        "--out",
        "run",
    ]
    assert cli(*command).out.count("The fleet is generated") == 8
    assert [one["instance"] for one in json.loads(cli(*command, "--json").out)] == [
        f"2024-03-{day:02}" for day in range(5, 13)
    ]
    assert all(
        "The fleet is generated" in (tmp_path / "run" / name).read_text()
        for name in ("days.csv", "report.html")
    )
    save_instance(CLEAN, "days/2024-03-05", overwrite=True)
    assert load_instance("days/2024-03-05").provenance == ()
    assert np.array_equal(load_instance("days/2024-03-05").on_time, CLEAN.on_time)
