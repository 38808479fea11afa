"""All that we use of numba beyond its documented interface.

pyproject.toml bounds numba's version at what is tested. Before raising that bound, run
tests/machinery/test_numba_internals.py, which names what has gone.
"""

import pickle
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba.core import caching, cgutils, codegen, compiler, serialize

# For the code generators of lanes.py and atomics.py.
declare_function = cgutils.get_or_insert_function
check_bounds = cgutils.do_boundscheck

WITHOUT_REFERENCE_COUNTS = {"_nrt": False}


def array_in(context: Any, builder: Any, array_type: Any, value: Any) -> Any:
    """It has the array's `data` and `nitems`."""
    return context.make_array(array_type)(context, builder, value)


def cpu_of(dispatcher: Any) -> tuple[str, ...]:
    """The machine, the CPU and its features, for which it would compile."""
    return tuple(dispatcher.targetctx.codegen().magic_tuple())


def compile_with_cache(
    dispatcher: Any,
    signature: tuple[Any, ...],
    load: Callable[[], bytes | None],
    save: Callable[[bytes], None],
) -> Any:
    """Returns the function's entry point.

    If `load` has no code, it is compiled, and `save` gets it.
    """
    dispatcher._cache = _Cache(load, save)
    return dispatcher.compile(signature)


class _Cache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, load: Callable[[], bytes | None], save: Callable[[bytes], None]) -> None:
        self._load = load
        self._save = save

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        code = self._load()
        if code is None:
            return None
        try:
            parts = pickle.loads(code)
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


def _compiler_for(library_class: type) -> type:
    class Compiler(compiler.Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            name = self.state.func_id.func_qualname
            self.state.library = library_class(self.state.targetctx.codegen(), name)
            self.state.library.enable_object_caching()
            return super().define_pipelines()

    return Compiler


AS_INNER = {"pipeline_class": _compiler_for(_InnerLibrary)}
AS_OUTERMOST = {"pipeline_class": _compiler_for(_OuterLibrary)}
