"""What Windows and macOS do otherwise than Linux. These tests run on every system."""

import errno
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from dynregion_env import InputError, _storage, bench, make_policy
from dynregion_env._specs import parse_parameters
from dynregion_env.instance.folder import day_folders
from dynregion_env.machinery.resources import usable_memory
from tests.helpers import make


@pytest.fixture
def held_open(monkeypatch):
    """As on Windows, nothing can be replaced until this event is set."""
    closed = threading.Event()
    replace = Path.replace

    def replace_if_closed(source, target):
        if not closed.is_set():
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_if_closed)
    monkeypatch.setattr(sys, "platform", "win32")
    return closed


def test_a_write_waits_for_a_brief_reader(held_open, tmp_path):
    threading.Timer(0.05, held_open.set).start()
    _storage.write_text(tmp_path / "days.csv", "new")
    assert (tmp_path / "days.csv").read_text() == "new"


def test_a_file_that_stays_open_is_named_and_kept(held_open, tmp_path, monkeypatch):
    monkeypatch.setattr(_storage, "_PAUSES", (0, 0))
    file = tmp_path / "days.csv"
    file.write_text("old")
    with pytest.raises(PermissionError, match="Another program has this file open") as raised:
        _storage.write_text(file, "new")
    assert raised.value.filename == str(file)
    assert file.read_text() == "old"
    assert list(tmp_path.iterdir()) == [file]


def test_a_file_that_is_truly_open_is_replaced(tmp_path):
    file = tmp_path / "days.csv"
    file.write_text("old")
    closing = threading.Timer(0.05, file.open().close)
    closing.start()
    _storage.write_text(file, "new")
    closing.join()
    assert file.read_text() == "new"


def test_a_second_run_is_kept_out_of_a_folder_until_the_first_ends(tmp_path):
    def hold():
        return _storage.run_folder(tmp_path / "run.json", overwrite=False)

    with hold(), pytest.raises(InputError, match="Another run"), hold():
        pass
    with hold():
        pass


@pytest.mark.parametrize(
    ("days", "folders"),
    [
        (["2020-08-01 06:00", 'a<b>|c?*"'], ["2020-08-01_06_00", "a_b_c_"]),
        (["console", "com"], ["console", "com"]),
        (["Monday", "monday"], ["day-1", "day-2"]),
        (["nul", "x"], ["day-1", "day-2"]),
        (["COM1.csv", "x"], ["day-1", "day-2"]),
        (["..", "x"], ["day-1", "day-2"]),
    ],
)
def test_the_folders_of_days_can_be_made_on_every_system(days, folders, tmp_path):
    assert list(day_folders(days, tmp_path).values()) == folders


def test_the_system_tells_its_memory():
    assert 1e8 < usable_memory() < 1e15


def test_a_drives_colon_stays_in_a_path():
    text = r"path=C:\runs\new,greedy=True"
    assert parse_parameters(f"ppo:{text}", text) == {"path": r"C:\runs\new", "greedy": True}


@pytest.mark.parametrize("file", [r"C:\work\mine.py", "C:/work/mine.py", r".\mine.py"])
def test_a_file_in_place_of_a_module_gets_the_modules_name(file):
    with pytest.raises(InputError, match="'mine:factory'"):
        make_policy(f"{file}:factory", make())
    with pytest.raises(InputError, match="'mine:cost'"):
        make(objective=f"{file}:cost")


def test_a_run_resumes_in_a_folder_with_spaces_and_other_letters(tmp_path):
    def run():
        return bench(policies={"a:b?": "opc"}, days=30, jobs=1, out=tmp_path / "Łódź 1")

    whole = run()
    (tmp_path / "Łódź 1" / "days.csv").unlink()
    part, _ = (tmp_path / "Łódź 1" / "parts").iterdir()
    part.unlink()
    assert list(run()["cost"]) == list(whole["cost"])
    assert part.exists()


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_that_lacks_our_signs_still_gets_the_table(encoding, tmp_path):
    command = ["-m", "dynregion_env", "bench", "--policy=static", "--days=2", "--out=東京"]
    done = subprocess.run(
        [sys.executable, *command],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert b"Lost orders" in done.stdout


@pytest.mark.parametrize("name", ["ENOLCK", "ENOTSUP", "ENOSYS"])
def test_without_locks_a_run_goes_on_and_says_so_once(name, tmp_path, monkeypatch, caplog):
    def fail(*arguments):
        raise OSError(getattr(errno, name), name)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", fail)
    (tmp_path / ".lock").write_text("1\nanother-node\n")  # as a killed run of 0.5.0 left it
    with (
        _storage.run_folder(tmp_path / "advice.json", overwrite=False),
        _storage.run_folder(tmp_path / "search" / "run.json", overwrite=False),
        _storage.taking_turns(tmp_path / "entry"),
    ):
        assert caplog.text.count("is unguarded") == 1
    assert {path.name for path in tmp_path.rglob("*")} == {".lock", "search"}
