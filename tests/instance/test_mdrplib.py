"""Instances by name, from a clone or from a server on loopback."""

import hashlib
import http.server
import os
import subprocess
import sys
import threading

import pytest

from dynregion_env import InputError, load_instance, save_instance
from dynregion_env.instance import mdrplib
from tests.helpers import A, random_city, real

CITY = random_city(0)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a made-up city as A. Set `fault` to spoil the transfer of its orders."""
    save_instance(CITY, tmp_path / "upstream")
    files = {path.name: path.read_bytes() for path in (tmp_path / "upstream").iterdir()}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix(f"/{A}/")
            served.requests.append(name)
            spoiled = name == "orders.txt" and served.requests.count(name) <= served.n_faults
            fault = served.fault if spoiled else None
            content = files[name]
            self.send_response({"missing": 404, "busy": 503}.get(fault, 200))
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write({"cut": content[:40], "corrupt": content[::-1]}.get(fault, content))

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.fault = None
        served.n_faults = 99
        served.requests = []
        monkeypatch.setattr(mdrplib, "RETRY_SECONDS", (0, 0))
        served.checksums = {
            A: {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        }
        monkeypatch.setattr(mdrplib, "checksums", lambda: served.checksums)
        monkeypatch.setenv("DYNREGIONS_MIRROR", f"http://127.0.0.1:{served.server_port}")
        monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path / "cache"))
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


@pytest.mark.parametrize("umask", [0o022, 0o002])
def test_the_umask_decides_who_may_read_a_download(server, umask):
    before = os.umask(umask)
    try:
        modes = {file.stat().st_mode & 0o777 for file in mdrplib.download(A).iterdir()}
    finally:
        os.umask(before)
    assert modes == {0o666 - umask}


def test_every_spelling_downloads_once(server, cli):
    assert cli("fetch", "A").out.strip().endswith(A)
    assert {load_instance(name).digest for name in ("A", A, "0o100s2t100p100")} == {CITY.digest}
    assert len(server.requests) == 4


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "cut off"), ("corrupt", "wrong checksum"), ("missing", "404")]
)
def test_a_failed_download_is_explained_and_leaves_nothing_wrong(server, tmp_path, fault, cause):
    server.fault = fault
    with pytest.raises(InputError, match=cause):
        load_instance("A")
    kept = {path.name for path in (tmp_path / "cache" / "mdrplib" / A).iterdir()}
    assert kept == set(server.requests) - {"orders.txt"}
    assert server.requests.count("orders.txt") == (1 if fault == "missing" else 3)
    server.fault = None
    assert load_instance("A").digest == CITY.digest


@pytest.mark.parametrize("fault", ["cut", "corrupt", "busy"])
def test_a_passing_fault_is_retried(server, fault):
    server.fault = fault
    server.n_faults = 2
    assert load_instance("A").digest == CITY.digest
    assert server.requests.count("orders.txt") == 3


def test_a_damaged_cached_file_is_fetched_again(server):
    (mdrplib.find(A) / "orders.txt").write_text("order")
    assert load_instance("A").digest == CITY.digest
    assert server.requests[4:] == ["orders.txt"]


@pytest.mark.slow
def test_two_processes_at_once(server):
    code = f"import dynregion_env as d; d.instance.mdrplib.checksums = lambda: {server.checksums}\n"
    code += "print(d.load_instance('A').digest)"
    workers = [
        subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    assert [worker.communicate()[0].strip() for worker in workers] == [CITY.digest] * 2


@pytest.mark.slow
def test_offline_it_says_how_to_use_a_clone(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path))
    status, _, error = cli("fetch", "--all")
    assert status == 2
    assert "cannot be reached" in error
    assert "DYNREGIONS_DATA" in error


@pytest.mark.parametrize("part", ["", "public_instances"])
def test_a_clone_is_found_by_its_root_or_its_instances(tmp_path, monkeypatch, part):
    save_instance(CITY, tmp_path / "public_instances" / A)
    monkeypatch.setenv("DYNREGIONS_DATA", str(tmp_path / part))
    assert load_instance("A").digest == CITY.digest
    assert load_instance("A").name == A


def test_a_typo_gets_the_nearest_name():
    with pytest.raises(InputError, match=f"did you mean '{A}'"):
        load_instance("0o100t100s2p10")


def test_the_registry_has_the_published_checksums():
    published = {
        file: checksum
        for checksum, file in map(str.split, real("mdrplib.sha256").read_text().splitlines())
    }
    assert {
        f"{name}/{file}": checksum
        for name in mdrplib.NAMES
        for file, checksum in mdrplib.checksums()[name].items()
    } == published
