"""Cached machine code is that of the loaded source, for this CPU, and whole."""

import os
import subprocess
import sys
from collections import namedtuple

import numba
import pytest

from dynregion_env.env import stepping
from dynregion_env.machinery import lanes
from dynregion_env.machinery.code_cache import entry_path
from dynregion_env.machinery.digest import code_digest
from dynregion_env.simulator import state
from tests.helpers import ROOT, python
from tests.machinery.test_compiler import UNCHECKED

FILES = {
    "constants.py": "STEP = 1",
    "far.py": "import constants\nfrom dynregion_env.machinery.jit import inlined\n"
    "@inlined\ndef more(x): return x + constants.STEP",
    "near.py": "from far import more\nfrom dynregion_env.machinery.jit import Kernel\n"
    "def run(x): return more(x)\nKERNEL = Kernel(run, 'a test')",
}


# An entry's name and its checksum are the same code under both ways to compile.
under_either_numba = pytest.mark.parametrize("prelude", ["", UNCHECKED], ids=["this", "another"])


@pytest.fixture
def prelude():
    return ""


@pytest.fixture
def start(prelude, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def start(after_import="", **variables):
        return subprocess.Popen(
            [
                sys.executable,
                "-B",
                "-c",
                f"{prelude}import near\n{after_import}\nprint(near.KERNEL.bind(10)())",
            ],
            cwd=tmp_path,
            env=os.environ | {"DYNREGIONS_CACHE": "cache"} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


def outcome(process):
    """The result, and whether it compiled."""
    out, error = process.communicate()
    assert process.returncode == 0, error
    return int(out), "compiling" in error


@pytest.mark.slow
def test_a_source_that_changes_after_the_import_does_not_poison_the_cache(start):
    assert outcome(start("open('constants.py', 'w').write('STEP = 2')")) == (11, True)
    assert [outcome(start()) for _ in range(2)] == [(12, True), (12, False)]


@pytest.mark.slow
def test_a_zeroed_block_is_compiled_anew(start, tmp_path):
    outcome(start())
    (entry,) = tmp_path.glob("cache/compiled/*.code")
    content = entry.read_bytes()
    entry.write_bytes(content[:512] + bytes(512) + content[1024:])
    assert [outcome(start()) for _ in range(2)] == [(11, True), (11, False)]


@pytest.mark.slow
@under_either_numba
def test_two_cpus_that_compile_at_once_each_keep_their_own_code(start, tmp_path):
    cpus = [{}, {"NUMBA_CPU_NAME": "generic"}]
    assert [outcome(process)[0] for process in [start(**cpu) for cpu in cpus * 2]] == [11] * 4
    assert len(list(tmp_path.glob("cache/compiled/*.code"))) == 2
    assert [outcome(start(**cpu)) for cpu in cpus] == [(11, False)] * 2


@pytest.mark.parametrize("setting", ["ENABLE_AVX", "LOOP_VECTORIZE", "BOUNDSCHECK"])
def test_a_setting_of_numba_that_changes_the_code_changes_its_name(setting, monkeypatch):
    usual = entry_path(len, ())
    monkeypatch.setattr(numba.config, setting, not getattr(numba.config, setting))
    assert entry_path(len, ()) != usual


@pytest.mark.slow
@under_either_numba
def test_stored_code_is_loaded_and_numbas_own_folder_stays_empty(start, tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    assert outcome(start(**variables)) == (11, True)
    cannot_compile = "import numba\nnumba.core.compiler.compile_extra = None"
    assert outcome(start(cannot_compile, **variables)) == (11, False)
    assert not (tmp_path / "numba").exists()


def test_the_digest_reaches_an_expanded_function(monkeypatch):
    before = code_digest(stepping._obey)
    monkeypatch.setattr(state.state_in_row, "__code__", (lambda states, row: None).__code__)
    assert code_digest(stepping._obey) != before


def test_the_digest_reaches_the_instructions_behind_a_function(monkeypatch):
    before = code_digest(stepping._obey)
    monkeypatch.setattr(lanes, "_operand", lambda *given: None)
    assert code_digest(stepping._obey) != before


@pytest.mark.slow
def test_the_worked_cases_pass_as_plain_python():
    arguments = [
        "-m",
        "pytest",
        "-n0",
        "-p",
        "no:cacheprovider",
        "tests/simulator/test_worked_cases.py",
        "-k",
        "not odd_cities or nothing-opc or collinear-rule",
    ]
    assert " passed" in python(*arguments, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})


FIELDS = """
import sys
from collections import namedtuple
from dynregion_env.machinery.jit import Kernel
Service = namedtuple("Service", sys.argv[1])
def pickup_of(services): return services[0].pickup
print(Kernel(pickup_of, "a test").bind((Service(pickup=4.0, dropoff=9.0),))())
"""


@pytest.mark.slow
def test_an_argument_whose_fields_change_places_is_compiled_anew(tmp_path):
    variables = os.environ | {"DYNREGIONS_CACHE": str(tmp_path)}
    for fields in ("pickup dropoff", "dropoff pickup"):
        assert python("-c", FIELDS, fields, env=variables) == "4.0\n"


def test_the_digest_knows_the_fields_of_a_constant():
    def digest_with(fields):
        service = namedtuple("Service", fields)(4.0, 9.0)
        return code_digest(lambda: service.pickup)

    assert digest_with("pickup dropoff") != digest_with("dropoff pickup")
