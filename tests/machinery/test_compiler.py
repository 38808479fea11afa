"""The quick compile is taken where it is safe, and any other numba gives the same results."""

import os
import re

import numba
import pytest

from dynregion_env.machinery import compiler
from tests.helpers import ROOT, python

IS_CHECKED = numba.version_info.short in compiler.CHECKED_RELEASES

# Each makes the installed numba look like another, before our package is imported.
UNCHECKED = """
import numba
numba.version_info = numba.version_info._replace(short=(0, 99))
"""
WITHOUT_A_FUNCTION = """
from numba.core import cgutils
del cgutils.do_boundscheck
"""
WITHOUT_A_MODULE = """
import sys, numba.core
del numba.core.serialize
sys.modules["numba.core.serialize"], serialize = None, sys.modules["numba.core.serialize"]
import dynregion_env.machinery.compiler
numba.core.serialize = sys.modules["numba.core.serialize"] = serialize
"""
WITHOUT_ANY_SHORTCUT = """
from numba.core import cpu, registry
registry.cpu_target.target_context.refresh()
cpu.CPUTargetOptions = object
"""

CHOICE = """
from dynregion_env.machinery.compiler import COMPILER, SAVINGS
print(COMPILER.__name__.rpartition("_")[2], len(SAVINGS))
"""

# It uses each of our own instructions, on arrays that nothing but a slot refers to.
INSTRUCTIONS = """
import gc
import numpy as np
from dynregion_env.machinery import atomics, hints, lanes, slots
from dynregion_env.machinery.jit import Kernel, expanded

@expanded
def second_row(held):
    records, values = held
    return records[1], values

def run(slot, example, cells):
    record, values = second_row(slots.held_in(slot, example))
    lanes.write(values, 0, lanes.read(values, 0) * 2.0)
    if hints.rarely(atomics.fetch_add(cells, 0, 3) == 0):
        record.total = 100.0
    return record.total + values[7] + atomics.load(cells, 0)

def held():
    return np.zeros(2, [("total", "f8")]).view(np.recarray), np.arange(8.0)

shelf = slots.Slots(1, held())
shelf.fill([0], held())
gc.collect()
call = Kernel(run, "a test").bind(shelf.cells[0], held(), np.zeros(1, np.int64))
print(call(), call())
"""

A_DAY = """
from dynregion_env import bench
days = bench(policies=["opc", "rule"], days=2, jobs=1)
print(days["cost"].tolist())
"""


def test_the_release_that_ci_pins_is_a_checked_one():
    (minor,) = re.findall(r"numba==0\.(\d+)", (ROOT / "constraints.txt").read_text("utf-8"))
    assert (0, int(minor)) in compiler.CHECKED_RELEASES


def test_a_checked_release_and_no_other_compiles_the_quick_way():
    if IS_CHECKED:
        import dynregion_env.machinery.numba_internals as expected  # its error names what is gone
    else:
        import dynregion_env.machinery.numba_documented as expected
    assert compiler.COMPILER is expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other_numba", "choice"),
    [
        (UNCHECKED, "documented 2"),
        (WITHOUT_A_FUNCTION, "documented 2"),
        (WITHOUT_A_MODULE, "documented 2"),
        (WITHOUT_ANY_SHORTCUT, "documented 0"),
    ],
    ids=["unchecked", "function", "module", "options"],
)
def test_another_numba_falls_back_and_runs_our_instructions(other_numba, choice, tmp_path):
    variables = os.environ | {"DYNREGIONS_CACHE": str(tmp_path)}
    printed = python("-c", other_numba + CHOICE + INSTRUCTIONS, env=variables)
    assert printed.splitlines() == [choice, "117.0 134.0"]


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("other_numba", [UNCHECKED, WITHOUT_ANY_SHORTCUT], ids=["new", "bare"])
def test_another_numba_gives_the_same_costs(other_numba):
    assert python("-c", other_numba + A_DAY, timeout=1200) == python("-c", A_DAY)


def test_few_files_import_numbas_insides():
    folders = ("dynregion_env", "baselines", "agents")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    users = {file.name for file in files if "numba.core" in file.read_text("utf-8")}
    assert users == {"compiler.py", "llvm.py", "numba_internals.py"}
