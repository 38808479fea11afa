"""Platform logs to instances."""

import json

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, import_logs, load_instance
from tests.helpers import real

ORDERS = pd.DataFrame(
    {
        "order_id": [1, 2, 3],
        "pickup_lat": [60.0, 60.0, 60.01],
        "pickup_lng": [10.0, 10.0, 10.0],
        "dropoff_lat": [60.0, 59.99, 60.0],
        "dropoff_lng": [10.02, 10.0, 10.0],
        "placement_time": ["12:00:30", "13:00:00", "23:53:37"],
        "ready_time": ["12:15:00", "13:10:00", "00:01:51"],
    }
)
COURIERS = pd.DataFrame(
    {
        "courier_id": [1, 2, 3],
        "vehicle": ["car", "bicycle", None],
        "on_lat": [60.0, 60.0, 61.0],
        "on_lng": [10.0, 10.0, 10.0],
        "on_time": ["11:00:00", "12:00:00", "22:00:00"],
        "off_time": ["15:00:00", "12:00:00", "01:00:00"],
    }
)
PLAIN = import_logs(ORDERS, COURIERS, report=None)
RELEASED_DIGESTS = {
    "small": "af96b0df7e62d401",
    "medium": "b5ee3a43e03d88bf",
    "metro": "7c06530eac254037",
}


def dated(convert, day="2024-05-31"):
    """The logs with each time as convert(timestamp)."""

    def stamp(clock):
        return convert(pd.Timestamp(f"{day} {clock}") + pd.Timedelta(days=int(clock < "02")))

    return [
        log.assign(**{name: log[name].map(stamp) for name in log if name.endswith("_time")})
        for log in (ORDERS, COURIERS)
    ]


def test_the_import_has_the_right_places_and_times_and_says_so(caplog):
    """At latitude 60, 0.02 degrees east and 0.01 north are both 1,112 metres."""
    notes = []
    instance = import_logs(ORDERS, COURIERS, speed=200, pickup_service=6, report=notes.append)
    assert instance.restaurant_xy.tolist() == [[0, 0], [0, 1112]]
    assert instance.order_restaurant.tolist() == [0, 0, 1]
    assert instance.order_xy.tolist() == [[1112, 0], [0, -1112], [0, 0]]
    assert instance.ready_time == pytest.approx([735, 790, 1441.85])
    assert instance.off_time.tolist() == [900, 720, 1500]
    assert instance.speed == 200
    assert instance.pickup_service == 6
    for phrase in (
        "1 order, the ready_time is after midnight",
        "zero length",
        "1 bicycle",
        "200 metres",
    ):
        assert phrase in " ".join(notes)
    assert "more than 20 km from every restaurant: The couriers, row 2" in caplog.text


@pytest.mark.parametrize(
    "convert",
    [
        lambda moment: moment,
        lambda moment: moment.tz_localize("Asia/Tokyo"),
        lambda moment: moment.isoformat() + "Z",
        lambda moment: moment.strftime("%d.%m.%Y %H:%M:%S"),
        lambda moment: moment.strftime("%m/%d/%Y %I:%M:%S %p"),
        lambda moment: moment.timestamp(),
        lambda moment: moment.time(),
    ],
)
def test_timestamps_give_the_same_instance(convert):
    instance = import_logs(*dated(convert), report=None)
    for name in ("placement_time", "ready_time", "on_time", "off_time"):
        assert getattr(instance, name) == pytest.approx(getattr(PLAIN, name))


def test_day_or_month_first_is_settled_by_the_week():
    instance = import_logs(
        *dated(lambda moment: moment.strftime("%m/%d/%Y %H:%M:%S"), "2024-03-04"), report=None
    )
    assert instance.off_time.tolist() == PLAIN.off_time.tolist()


def test_a_second_shift_becomes_a_courier_and_an_overlap_is_refused():
    assert import_logs(ORDERS, COURIERS.assign(courier_id=[1, 2, 1]), report=None).courier_ids == (
        "c1",
        "c2",
        "c1#2",
    )
    with pytest.raises(InputError, match="overlaps"):
        import_logs(ORDERS, COURIERS.assign(courier_id=[1, 1, 3]))


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("ready_time", "12:59:00", "before the order is placed"),
        ("ready_time", "soon", "neither a clock time"),
        ("ready_time", 790, "--time-unit"),
        ("ready_time", "2024-05-31 13:10", "but the others are each a clock time"),
        ("pickup_lat", 95, "not between -90 and 90"),
        ("dropoff_lng", np.nan, "empty"),
        ("order_id", 1, "duplicate"),
    ],
)
def test_a_wrong_cell_is_named(column, cell, message):
    orders = ORDERS.astype(object)
    orders.loc[1, column] = cell
    with pytest.raises(InputError, match=f"row 1, column '{column}'.*{message}"):
        import_logs(orders, COURIERS)


def test_the_command_maps_columns_and_overwrites_nothing(cli, tmp_path):
    ORDERS.rename(columns={"pickup_lat": "y0"}).to_csv(
        tmp_path / "orders.csv", index=False, sep=";", decimal=","
    )
    COURIERS.to_excel(tmp_path / "couriers.xlsx", index=False)
    assert "--column" in cli("import", ".", "--out", "city").err
    assert cli("import", ".", "--out", "city", "--column", "pickup_lat=y0").status == 0
    assert load_instance("city").digest == PLAIN.digest
    assert "already exists" in cli("import", ".", "--out", "city", "--column", "pickup_lat=y0").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n_orders"),
    [("small", 844), ("medium", 1462), pytest.param("metro", 31199, marks=pytest.mark.thorough)],
)
def test_real_logs_import_run_and_export(cli, name, n_orders):
    assert cli("import", real("logs", name), "--out", name).status == 0
    assert load_instance(name).digest == RELEASED_DIGESTS[name]
    status, out, _ = cli(
        "bench",
        "--instance",
        name,
        "--recorded",
        "--policy",
        "opc",
        "--json",
        "--export",
        "solution",
    )
    (result,) = json.loads(out)
    assert status == 0
    assert result["orders"] == n_orders
    assert result["delivered_share"] > 0.9
    assert cli("check", name, "solution").status == 0
