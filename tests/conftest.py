import gc
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from dynregion_env.cli.app import main
from tests.browser import browser, opened  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# With torch and the like loaded, the usual collections take a good part of the tests' time.
gc.set_threshold(50_000, 20, 20)


def pytest_runtest_setup(item):
    if item.get_closest_marker("thorough") and not os.environ.get("DYNREGIONS_TEST_ALL"):
        pytest.skip("only with DYNREGIONS_TEST_ALL=1")


@pytest.fixture(scope="session", autouse=True)
def _private_machine(pytestconfig):
    """No test reads the user's cache or data, opens a window, or downloads from anywhere but
    loopback.
    """
    with pytest.MonkeyPatch.context() as patch, socket.socket() as closed_port:
        closed_port.bind(("127.0.0.1", 0))
        kept = pytestconfig.rootpath / ".pytest_cache" / "dynregions"
        cache = os.environ.get("DYNREGIONS_TEST_CACHE") or kept
        patch.setenv("DYNREGIONS_CACHE", str(cache))
        patch.setenv("DYNREGIONS_MIRROR", f"http://127.0.0.1:{closed_port.getsockname()[1]}")
        patch.setenv("MPLBACKEND", "Agg")
        for name in ("OMP_NUM_THREADS", "DYNREGIONS_THREADS"):
            patch.setenv(name, "1")  # the other cores have tests of their own
        for name in ("no_proxy", "NO_PROXY"):
            patch.setenv(name, "127.0.0.1")
        for name in (
            "DYNREGIONS_DATA",
            "DYNREGIONS_TRACEBACK",
            "FORCE_COLOR",
            "RAY_ADDRESS",
        ):
            patch.delenv(name, raising=False)
        yield


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `dynregions` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, entry=main):
        with pytest.raises(SystemExit) as stopped:
            entry([str(argument) for argument in arguments])
        return Ran(stopped.value.code, *capsys.readouterr())

    return run


# Without the second setting, Ray swaps 127.0.0.1 for the address that it finds by a route to a
# public server.
LOOPBACK = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "disabled",
}


@pytest.fixture(scope="module")
def address():
    """Of a Ray cluster on this machine."""
    with (
        pytest.MonkeyPatch.context() as patch,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        for name, value in LOOPBACK.items():
            patch.setenv(name, value)
        command = [sys.executable, Path(__file__).with_name("ray_head.py"), folder]
        with subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as head:
            found = head.stdout.readline().strip()
            assert found.startswith("127.0.0.1:")
            yield found
