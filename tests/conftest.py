import os
import socket
from typing import NamedTuple

import pytest
from hypothesis import settings

from dynregion_env.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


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
        patch.setenv("OMP_NUM_THREADS", "1")  # the other cores have tests of their own
        for name in ("no_proxy", "NO_PROXY"):
            patch.setenv(name, "127.0.0.1")
        for name in (
            "DYNREGIONS_DATA",
            "DYNREGIONS_THREADS",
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
