"""The one place where Numba's options are decided."""

import ctypes
import inspect
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from threading import RLock
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.extending import register_jitable

from sweep.kernels.jit.cache import (
    COMPILED_SOURCES,
    cache_folder,
    code_version,
    digest,
    prune,
    read_checked,
    write_checked,
)
from sweep.kernels.jit.memory import Pointer, numba_type
from sweep.locks import exclusive

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_PATIENCE_SECONDS = 120
_lock = RLock()
_entries: dict[Callable[..., None], "EntryPoint"] = {}
logger = logging.getLogger("sweep")


def jit(function: F) -> F:
    """Mark a function as callable from compiled code."""
    register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


def jit_inline(function: F) -> F:
    """Mark a function to be compiled into its callers, where a call would cost as much as its work."""
    register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return function


class _CodeFile:
    """Stands in for Numba's cache, whose paths are too long for Windows and whose files have no checksum."""

    def __init__(self, function: Callable[..., None]) -> None:
        # A generated module's name covers its source, which imports no more than the interpreter does.
        module = function.__module__
        made_from = module if module.startswith(COMPILED_SOURCES) else "sweep.kernels.jit.interpreter"
        key = digest(
            module,
            function.__qualname__,
            code_version(made_from, COMPILED_SOURCES),
            None if made_from == module else (function.__code__.co_code, function.__code__.co_consts),
            [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()],
        )
        self.path = cache_folder() / f"{key}.code"
        self.content = read_checked(self.path)

    def load_overload(self, _signature: Any, context: Any) -> Any:
        if self.content is None:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(self.content))

    def save_overload(self, _signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses mean nothing to another process
            write_checked(self.path, serialize.dumps(result._reduce()))
            prune(self.path.parents[1])


class EntryPoint:
    """A compiled function with a C signature. Kernels call it by `address`; Python calls it without the GIL."""

    def __init__(self, function: Callable[..., None], notice: str | None) -> None:
        kinds = [numba_type(kind.annotation) for kind in inspect.signature(function).parameters.values()]
        self.compiled = cast(Any, CFunc(function, (tuple(kinds), numba.void), {}, dict(_OPTIONS)))
        self.compiled._cache = stored = _CodeFile(function)
        with ExitStack() as held:
            if stored.content is None:
                # The lock only spares other processes the same work, so it is safe to go on without it.
                with suppress(OSError):
                    held.enter_context(exclusive(stored.path.with_suffix(".lock"), _PATIENCE_SECONDS))
                stored.content = read_checked(stored.path)
            if stored.content is None and notice:
                logger.info(notice)
            self.compiled.compile()
        self.address: int = self.compiled.address
        self._call = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(kinds))(self.address)

    def __call__(self, *arguments: Pointer | int) -> None:
        self._call(*(getattr(argument, "address", argument) for argument in arguments))


def compile_entry(function: Callable[..., None], notice: str | None = None) -> EntryPoint:
    """Compile the function, or load it from the cache. `notice` is logged if it must be compiled."""
    if function not in _entries:
        with _lock:
            if function not in _entries:
                _entries[function] = EntryPoint(function, notice)
    return _entries[function]


def generated_function(source: str, name: str) -> FunctionType:
    """Import a function from generated source."""
    module_name = f"sweep_formula_{digest(source)}"
    with _lock:
        if module_name not in sys.modules:
            module = ModuleType(module_name)
            exec(compile(source, f"<{module_name}>", "exec"), vars(module))
            sys.modules[module_name] = module
    function: FunctionType = getattr(sys.modules[module_name], name)
    return function
