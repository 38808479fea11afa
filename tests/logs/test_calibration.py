"""--calibrate, on logs that were simulated from known parameters."""

import numpy as np
import pandas as pd
import pytest

from dynregion_env import InputError, import_logs, load_instance, save_instance
from dynregion_env.instance.many_days import later_days
from dynregion_env.logs.fit import fit_on
from tests.helpers import real
from tests.many_days import PREPARATION, SPREAD, TRUTH, delivered


def calibrated(log, **options):
    return load_instance(import_logs(log, each_day=True, calibrate=True, report=None, **options))


@pytest.mark.parametrize(
    ("dropped", "given", "speed_error"),
    [
        ([], {}, 0.03),
        (["ready_time"], {}, 0.03),
        (["picked_up_time"], {}, 0.08),
        (["ready_time", "picked_up_time"], {"pickup_service": 6, "dropoff_service": 6}, 0.2),
    ],
)
def test_the_parameters_are_recovered(dropped, given, speed_error):
    city = calibrated(delivered().drop(columns=dropped), **given)
    preparation = np.concatenate([day.ready_time - day.placement_time for day in city.days])
    assert city.speed == pytest.approx(TRUTH["speed"], rel=speed_error)
    assert city.pickup_service == pytest.approx(TRUTH["pickup_service"], abs=0.8)
    assert (preparation.mean(), preparation.std()) == pytest.approx((PREPARATION, SPREAD), abs=1.5)
    assert fit_on(later_days(city)).failure() is None
    fitted, assumed = city.provenance[-2:]
    assert ("speed" in fitted, "preparation" in fitted, "the service" in assumed) == (
        True,
        "ready_time" in dropped,
        bool(given),
    )


def test_no_later_outcome_reaches_the_simulation(tmp_path):
    log = delivered().drop(columns=["ready_time", "picked_up_time"])
    late = log["delivered_time"] + pd.to_timedelta(20 * (log["placement_time"] >= "2024-05-07"), "min")
    city, other = calibrated(log), calibrated(log.assign(delivered_time=late))
    assert city.digest == other.digest
    save_instance(other, tmp_path / "city")
    assert "does not match" in fit_on(later_days(load_instance(tmp_path / "city"))).failure()


def test_every_form_of_the_delivered_time_gives_the_same():
    log = delivered(3).drop(columns="picked_up_time")
    times, rest = log["delivered_time"], log.drop(columns="delivered_time")
    minutes = (times - log["placement_time"]).dt.total_seconds() / 60
    in_utc = {name: log[name] - pd.Timedelta(hours=2) for name in ("placement_time", "ready_time", "delivered_time")}
    forms = [
        (rest.assign(took=minutes), {"columns": {"delivery_minutes": "took"}}),
        (rest.assign(delivered_at=times.dt.strftime("%H:%M:%S")), {}),
        (rest.assign(delivered_at=times.dt.strftime("%m/%d/%Y %H:%M:%S")), {}),
        (log.assign(**in_utc), {"utc": True, "timezone": "Europe/Vienna"}),
    ]
    expected = calibrated(log).days[0].delivered_time
    for form, options in forms:
        assert calibrated(form, **options).days[0].delivered_time == pytest.approx(expected, nan_ok=True)


def test_a_speed_that_the_log_cannot_tell_stays_assumed():
    log = delivered(3).drop(columns=["ready_time", "picked_up_time", "delivered_time"]).assign(delivery_minutes=30)
    city = calibrated(log)
    assert (city.speed, "the speed of 320" in city.provenance[-1]) == (320, True)


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="--column delivered_time="):
        calibrated(delivered(3).drop(columns="delivered_time"))
    with pytest.raises(InputError, match="needs --each-day"):
        import_logs(delivered(3), calibrate=True)
    with pytest.raises(InputError, match="is for --calibrate"):
        import_logs(delivered(3), each_day=True, columns={"delivered_time": "delivered_time"})


def test_helsinki():
    city = calibrated(real("logs", "wolt-august.csv"))
    assert (fit_on(later_days(city)).failure(), 1000 / city.speed) == (None, pytest.approx(4.9, abs=0.5))
