"""bench and tune on a real Ray cluster."""

import importlib.util
import json
import socket

import pytest

from dynregion_env import save_instance, synthetic_city
from tests.helpers import python

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="needs the [ray] extra")

POLICY = """
import os, pathlib, signal
import beside
from dynregion_baselines import OpcPolicy

class Mine(OpcPolicy):
    def __init__(self, env):
        super().__init__(env, float(pathlib.Path("threshold.txt").read_text()))
        self.driver = os.getpid()

    def reset(self, seed):
        in_worker = os.getpid() != self.driver
        if seed == beside.FATAL_SEED and in_worker and not os.path.exists(beside.GRAVE):
            pathlib.Path(beside.GRAVE).touch()
            os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.slow
def test_bench_gives_the_same_although_a_worker_is_killed(address, tmp_path):
    """The instance and the policy are in a folder that the cluster was not started in."""
    save_instance(synthetic_city(seed=3), tmp_path / "town")
    (tmp_path / "mine.py").write_text(POLICY)
    (tmp_path / "beside.py").write_text(
        f"FATAL_SEED, GRAVE = 1_000_025, {str(tmp_path / 'grave')!r}"
    )
    (tmp_path / "threshold.txt").write_text("1.5")
    command = ["-P", "-m", "dynregion_env", "bench", "--instance", "town", "--days", 60, "--json"]
    command += ["--policy", "mine:Mine", "--policy", "random"]
    local = python(*command, "--jobs", 1, cwd=tmp_path)
    assert not (tmp_path / "grave").exists()
    assert python(*command, "--ray", address, cwd=tmp_path) == local
    assert (tmp_path / "grave").exists()


@pytest.mark.slow
def test_a_parcel_runs_after_the_users_files_are_gone(tmp_path):
    """Workers on one machine could still find the files, so this removes them."""
    (tmp_path / "user").mkdir()
    for name, text in {
        "mine.py": POLICY,
        "beside.py": "FATAL_SEED = 0",
        "threshold.txt": "1.5",
    }.items():
        (tmp_path / "user" / name).write_text(text)
    save_instance(synthetic_city(seed=3), tmp_path / "user" / "town")
    packing = (
        "from dynregion_env.evaluation import entries, cases, parts\n"
        "entry = entries.Entry(cases.Case('town'), 'mine:Mine')\n"
        "open('../parcel', 'wb').write(parts.pack(entry)); print(parts.Part(entry, range(5, "
        "7)).run().metrics)"
    )
    expected = python("-c", packing, cwd=tmp_path / "user")
    (tmp_path / "user").rename(tmp_path / "gone")
    running = (
        "from dynregion_env.evaluation import parts\n"
        "print(parts.run_packed(open('parcel', 'rb').read(), '', range(5, 7), False, "
        "parts.__version__).metrics)"
    )
    assert python("-c", running, cwd=tmp_path) == expected
    assert expected.startswith("[{'cost'")


@pytest.mark.slow
@pytest.mark.thorough
def test_tune_gives_the_same(address):
    command = [
        "-m",
        "dynregion_env",
        "tune",
        "--epsilon",
        "10,25",
        "--theta",
        10,
        "--days",
        3,
        "--json",
    ]
    assert json.loads(python(*command, "--ray", address)) == json.loads(
        python(*command, "--jobs", 1)
    )


@pytest.mark.slow
@pytest.mark.thorough
def test_the_suite_gives_the_same(address):
    command = ["-m", "dynregion_env", "suite", "--policy", "rule", "--days", 2, "--json"]
    assert json.loads(python(*command, "--ray", address)) == json.loads(
        python(*command, "--jobs", 1)
    )


@pytest.mark.slow
def test_an_address_without_a_cluster_fails_at_once(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, _, error = cli("bench", "--ray", f"127.0.0.1:{closed.getsockname()[1]}")
    assert status == 2
    assert "No Ray cluster answers" in error
