"""What the import says must be true of the log."""

import pandas as pd
import pytest

from dynregion_env import InputError, import_logs
from tests.many_days import orders


@pytest.mark.parametrize(
    ("title", "value", "is_guessed"),
    [
        ("areaid", 100200, False),
        ("salary", 2400, False),
        ("contract_id", 1709632800, False),
        ("offlinetime", 1709632800, True),
        ("finish_minute", 900, True),
        ("until", "18:00", True),
    ],
)
def test_only_what_may_be_a_time_is_guessed_for_one(title, value, is_guessed):
    shifts = pd.DataFrame({"on_time": ["10:00"], title: [value]})
    with pytest.raises(InputError, match="--fleet generate") as refusal:
        import_logs(orders(1, 3), shifts, report=None)
    assert (f"perhaps {title!r}" in str(refusal.value)) == is_guessed


def test_a_table_without_shifts_is_not_said_to_lack_vehicles():
    shifts = pd.DataFrame(columns=["on_time", "off_time", "vehicle"])
    with pytest.raises(InputError, match="has no shifts"):
        import_logs(orders(1, 3), shifts, vehicle_speed={"bicycle": 200}, report=None)


@pytest.mark.parametrize(("unit", "is_said"), [(None, True), ("minutes", False)])
def test_plain_numbers_are_said_to_be_minutes(unit, is_said):
    log = orders(1, 3).assign(placement_time=[600, 610, 700], ready_time=[615, 630, 712])
    notes = []
    import_logs(log, time_unit=unit, report=notes.append)
    assert any("taken as minutes after midnight" in note for note in notes) == is_said
