"""The quick compile, which replaces parts of numba's compiler through their private names.

Importing it fails if one of them is gone. compiler.py then takes numba_documented.py.
"""

import operator
import pickle
import pkgutil
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import caching, cgutils, codegen, compiler, registry, serialize

PRIVATE_NAMES = [
    "base:BaseContext.refresh",
    "caching:NullCache.load_overload",
    "caching:NullCache.save_overload",
    "cgutils:do_boundscheck",
    "codegen:JITCPUCodegen._module_pass_manager",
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
    "compiler:Flags.forceinline",
    "cpu:CPUTargetOptions._nrt",
    "cpu:CPUTargetOptions.no_cfunc_wrapper",
    "serialize:dumps",
]

_dispatchers: list[Any] = []  # they own the machine code


def _look_up_private_names() -> None:
    """Also those that we only override, which numba would pass over in silence."""
    for name in PRIVATE_NAMES:
        pkgutil.resolve_name(f"numba.core.{name}")

    dispatcher = numba.njit(lambda: None)
    operator.attrgetter("_cache")(dispatcher)

    library = registry.cpu_target.target_context.codegen().create_library("a probe")
    of_a_library = ["_codegen._data_layout", "_final_module", "_finalized", "_linking_libraries"]
    operator.attrgetter(*of_a_library)(library)


_look_up_private_names()


def check_bounds(context: Any, builder: Any, index: Any, length: Any) -> None:
    """Under NUMBA_BOUNDSCHECK, for an instruction of our own."""
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, length)


def compile_with_cache(
    function: Any,
    signature: tuple[Any, ...],
    options: dict[str, object],
    stored: bytes | None,
    save: Callable[[bytes], None],
) -> Any:
    """The compiled function. Unless it is in the `stored` code, `save` gets its code."""
    dispatcher = numba.njit(**options, **_OUTER_OPTIONS)(function)
    _dispatchers.append(dispatcher)
    dispatcher._cache = _Cache(stored, save)
    return dispatcher.compile(signature)


class _Cache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, stored: bytes | None, save: Callable[[bytes], None]) -> None:
        self._stored = stored
        self._save = save

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if self._stored is None:
            return None
        try:
            parts = pickle.loads(self._stored)
        except (ImportError, AttributeError):  # an argument's class has moved
            return None
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            self._save(serialize.dumps(result._reduce()))


# numba would optimise each inner function and make machine code for it, and then again in each
# caller. Here an inner one only keeps its code, and the outermost one does all that once.
class _InnerLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """numba asks it only to link machine code with Python objects, and we have neither."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class _OuterLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def finalize(self) -> None:
        self._linking_libraries = _callers_first(self)[1:]
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without numba's first round, which is for reference counts."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _callers_first(library: Any) -> list[Any]:
    """It and all that it needs. The linker takes a function only once something calls it."""
    callees_first: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        if caller not in callees_first:
            if caller is library or isinstance(caller, _InnerLibrary):
                for callee in caller._linking_libraries:
                    visit(callee)
            callees_first[caller] = None

    visit(library)
    return list(reversed(callees_first))


def _compiler_for(library_class: type, *, is_inlined: bool) -> type:
    class Compiler(compiler.Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            # The callees get the flags as they were before this line. numba compiles a function
            # once for each set of its callers' flags, so all inner functions begin with the same.
            self.state.flags.forceinline = is_inlined
            name = self.state.func_id.func_qualname
            self.state.library = library_class(self.state.targetctx.codegen(), name)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    return Compiler


INLINED_OPTIONS = {
    "forceinline": True,
    "pipeline_class": _compiler_for(_InnerLibrary, is_inlined=True),
}
CALLED_OPTIONS = INLINED_OPTIONS | {
    "pipeline_class": _compiler_for(_InnerLibrary, is_inlined=False)
}
_OUTER_OPTIONS = {"pipeline_class": _compiler_for(_OuterLibrary, is_inlined=False)}
