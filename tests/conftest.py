import gc
import os
import socket
from typing import NamedTuple

import pytest
from hypothesis import settings

from dynregion_env.cli.app import main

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
