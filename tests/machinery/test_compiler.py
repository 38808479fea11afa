"""The private names of numba that we lean on are there, and only one file uses them."""

import functools
import importlib
import re
import tomllib

import numba
import pytest

from tests.helpers import ROOT

NAMES = [
    "base:BaseContext.make_array",
    "base:BaseContext.refresh",
    "caching:NullCache.load_overload",
    "caching:NullCache.save_overload",
    "cgutils:do_boundscheck",
    "cgutils:get_or_insert_function",
    "codegen:JITCPUCodegen._module_pass_manager",
    "codegen:JITCPUCodegen.magic_tuple",
    "codegen:JITCPUCodegen.set_env",
    "codegen:JITCodeLibrary._ensure_finalized",
    "codegen:JITCodeLibrary._optimize_final_module",
    "codegen:JITCodeLibrary._optimize_functions",
    "codegen:JITCodeLibrary.enable_object_caching",
    "codegen:JITCodeLibrary.finalize",
    "codegen:JITCodeLibrary.get_pointer_to_function",
    "codegen:JITCodeLibrary.has_dynamic_globals",
    "compiler:CompileResult._rebuild",
    "compiler:CompileResult._reduce",
    "compiler:Compiler.define_pipelines",
    "cpu:CPUTargetOptions._nrt",
    "serialize:dumps",
]


def require(holder, path):
    try:
        functools.reduce(getattr, path.split("."), holder)
    except AttributeError:
        pytest.fail(f"numba {numba.__version__} has no {path}; adapt machinery/numba_internals.py.")


@pytest.mark.parametrize("name", NAMES)
def test_numba_has_the_name(name):
    module, path = name.split(":")
    require(importlib.import_module(f"numba.core.{module}"), path)


def test_numbas_objects_have_the_attributes():
    dispatcher = numba.njit(lambda: None)
    require(dispatcher, "_cache")
    library = dispatcher.targetctx.codegen().create_library("a test")
    for path in ("_codegen._data_layout", "_final_module", "_finalized", "_linking_libraries"):
        require(library, path)


def test_no_other_file_imports_them():
    folders = ("dynregion_env", "baselines", "agents")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    users = [file.name for file in files if "numba.core" in file.read_text("utf-8")]
    assert users == ["numba_internals.py"]


def test_the_bound_on_numba_is_the_tested_release():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (requirement,) = [line for line in project["dependencies"] if line.startswith("numba")]
    (minor,) = re.findall(r"numba==0\.(\d+)", (ROOT / "constraints.txt").read_text("utf-8"))
    assert requirement.endswith(f"<0.{int(minor) + 1}")
