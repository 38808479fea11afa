"""What our own code generators share. numba's guide to its low-level extension API explains it."""

import contextlib
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils


def array_in(context: Any, builder: Any, array_type: Any, value: Any) -> Any:
    """It has the array's `data` and `nitems`, and its reference count in `meminfo`."""
    return cgutils.create_struct_proxy(array_type)(context, builder, value=value)


def declare_function(module: Any, function_type: Any, name: str) -> Any:
    """An external one, which may be declared there already."""
    return module.globals.get(name) or ir.Function(module, function_type, name)


def target_cpu() -> list[object]:
    """The system, the CPU and its features, for which numba compiles."""
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        with contextlib.suppress(RuntimeError):  # LLVM cannot tell them on every system
            features = binding.get_host_cpu_features().flatten()
    return [binding.get_process_triple(), name, features]
