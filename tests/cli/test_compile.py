import re

import pytest

from tests.helpers import ROOT, python

COMPILE_AND_COUNT = """
import gc
from dynregion_env.cli.compiling import compile_
from dynregion_env.machinery.jit import Kernel
compile_()
print(sum(bool(one._entries) for one in gc.get_objects() if type(one) is Kernel))
"""


@pytest.mark.slow
def test_it_builds_every_kernel_of_the_source():
    files = [*ROOT.glob("dynregion_env/**/*.py"), *ROOT.glob("baselines/**/*.py")]
    n_kernels = sum(len(re.findall(r"= Kernel\(", file.read_text("utf-8"))) for file in files)
    assert int(python("-c", COMPILE_AND_COUNT).split()[-1]) == n_kernels > 0


def test_it_refuses_a_cache_that_would_keep_nothing(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DYNREGIONS_CACHE", str(tmp_path / "file" / "cache"))
    status, _, error = cli("compile")
    assert status == 2
    assert "cannot be written" in error
