"""An instance's tables, as people save them."""

import dataclasses

import openpyxl
import pytest

from dynregion_env import InputError, load_instance, save_instance, synthetic_city
from dynregion_env.instance import folder as folders
from tests.helpers import city, random_city, real

PARAMETERS = "meters_per_minute,pickup service minutes,dropoff service minutes,target click-to-door,maximum click-to-door,pay per order,guaranteed pay per hour"  # noqa: E501
TABLES = {
    "restaurants": [["restaurant", "x", "y"], ["café", 0, 1.5], [12, 1200.25, -3]],
    "orders": [
        ["order", "x", "y", "placement_time", "restaurant", "ready_time"],
        [1, 10, 20.5, 3, "café", 9],
        [2, 30, 40, 4.5, 12, 11],
    ],
    "couriers": [["courier", "x", "y", "on_time", "off_time"], ["c1", 5, 5, 0, 90]],
    "instance_parameters": [PARAMETERS.split(","), [320, 4, 4, 40, 90, 10, 15]],
}
EXPECTED = city(
    [(0, 1.5), (1200.25, -3)],
    [(0, 10, 20.5, 3, 9), (1, 30, 40, 4.5, 11)],
    [(5, 5, 0, 90)],
    speed=320,
)
SHAPES = {
    "plain": lambda rows: rows,
    "upper case": lambda rows: [[title.upper() for title in rows[0]], *rows[1:]],
    "reversed": lambda rows: [row[::-1] for row in rows],
    "extra column": lambda rows: [["note", *row] for row in rows],
    "blank rows": lambda rows: [[], rows[0], [""] * len(rows[0]), *rows[1:], []],
    "title": lambda rows: [["My city, as of May"], [], *rows],
}


def write(
    folder, tables=TABLES, suffix=".txt", separator="\t", encoding="utf-8", end="\n", decimal="."
):
    for name, rows in tables.items():
        if suffix == ".xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(folder / f"{name}.xlsx")
            continue
        texts = [[str(cell).replace(".", decimal) for cell in row] for row in rows]
        lines = [
            separator.join(f'"{text}"' if separator in text else text for text in row)
            for row in texts
        ]
        (folder / f"{name}{suffix}").write_bytes(end.join(lines).encode(encoding))
    return folder


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"suffix": ".xlsx"},
        {"suffix": ".csv", "separator": ",", "encoding": "utf-8-sig", "end": "\r\n"},
        {"suffix": ".csv", "separator": ";", "encoding": "cp1252", "decimal": ","},
        {"suffix": ".csv", "separator": ",", "decimal": ","},
        {"encoding": "utf-16", "end": "\r"},
        {"encoding": "utf-16-be"},
    ],
    ids=str,
)
def test_every_form_gives_the_same_instance(tmp_path, shape, form):
    instance = load_instance(
        write(tmp_path, {name: SHAPES[shape](rows) for name, rows in TABLES.items()}, **form)
    )
    assert instance.digest == EXPECTED.digest
    assert instance.restaurant_ids == ("café", "12")
    assert instance.order_ids == ("1", "2")


@pytest.mark.parametrize("suffix", [".txt", ".xlsx"])
@pytest.mark.parametrize(
    ("column", "cell", "problem"),
    [
        ("restaurant", "cafe", "not in restaurants"),
        ("order", 1, "duplicate of the one in line 2"),
        ("x", "", "empty"),
        ("ready_time", 4, "before the row's placement_time"),
        ("y", "far", "not a number"),
        ("y", "nan", "not a number"),
        ("placement_time", -1, "not between"),
        ("ready_time", 10**9, "not between"),
    ],
)
def test_a_wrong_cell_is_named_by_file_line_and_column(tmp_path, suffix, column, cell, problem):
    header, first, second = TABLES["orders"]
    changed = [cell if title == column else old for title, old in zip(header, second, strict=True)]
    with pytest.raises(
        InputError, match=rf"orders{suffix}, line 3, column '{column}': .*{problem}"
    ):
        load_instance(write(tmp_path, TABLES | {"orders": [header, first, changed]}, suffix))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("courier\tx\ty\ton_time\toff_time\nc1\t1,200\t5\t0\t90", "may mean 1200"),
        ("courier,x,y,on_time,off_time\nc1,1,5,5,0,90", "line 2, column 6"),
        ('courier,x,y,on_time,off_time\n"c1,1,5,0,90\nc2,1,5,0,90\n', "quotation mark"),
        ("courier,x,y,on_time\nc1,1,5,0", "lacks the column.*off_time"),
        ("courier,x,x,y,on_time,off_time\nc1,1,2,5,0,9", "both 'x'"),
        (
            "courier,x,y,on_time,off_time\nc1,1,5,0,90\nTotal,1,5,0,90",
            "line 3, column 1.*row of totals",
        ),
        ("", "lacks"),
        ("\0\1\2binary\0\0\0\0", "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, content, message):
    (write(tmp_path) / "couriers.txt").write_text(content)
    with pytest.raises(InputError, match=message):
        load_instance(tmp_path)


def test_two_files_for_one_table_are_refused(tmp_path):
    write(write(tmp_path), {"orders": TABLES["orders"]}, ".csv")
    with pytest.raises(InputError, match=r"both orders\.csv and orders\.txt"):
        load_instance(tmp_path)


def test_too_many_rows_are_refused(tmp_path):
    (write(tmp_path) / "restaurants.txt").write_text("restaurant,x,y\n" + "r,0,0\n" * 400_000)
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        load_instance(tmp_path)


def test_saving_keeps_every_digit_and_overwrites_nothing(tmp_path, monkeypatch):
    instance = dataclasses.replace(random_city(0), speed=1.234)
    save_instance(instance, tmp_path / "city")
    assert load_instance(tmp_path / "city").digest == instance.digest
    with pytest.raises(InputError, match="already exists"):
        save_instance(EXPECTED, tmp_path / "city")
    monkeypatch.setattr(folders, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="newer format"):
        load_instance(tmp_path / "city")


def test_a_resaved_instance_equals_its_original():
    resaved = load_instance(real("resaved"))
    original = load_instance(real("mdrplib", "0o100t100s1p100"))
    assert resaved.digest == original.digest
    assert resaved.order_ids == original.order_ids


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ready_time": [0, 0]}, "Order o1: ready_time is before"),
        ({"order_restaurant": [0, 2]}, "Order o2"),
        ({"on_time": []}, "one entry"),
    ],
)
def test_an_instance_checks_itself(change, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(EXPECTED, **change)


def test_the_generator_is_seeded():
    assert (
        synthetic_city(seed=1).digest
        == synthetic_city(seed=1).digest
        != synthetic_city(seed=2).digest
    )
