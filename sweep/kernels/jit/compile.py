"""The one place where Numba's options are decided."""

import ctypes
import inspect
import logging
import shutil
import sys
from collections.abc import Callable
from threading import RLock
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.extending import register_jitable

from sweep.kernels.jit.cache import cache_folder, digest, write_atomically
from sweep.kernels.jit.memory import Pointer, numba_type

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_lock = RLock()
_entries: dict[Callable[..., None], "EntryPoint"] = {}
logger = logging.getLogger("sweep")


def jit(function: F) -> F:
    """Mark a function as callable from compiled code."""
    register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


def jit_inline(function: F) -> F:
    """A routine that every point runs, where a call would cost as much as its work."""
    register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return function


class EntryPoint:
    """A compiled function with a C signature. Kernels call it by `address`; Python calls it without the GIL."""

    def __init__(self, function: Callable[..., None], notice: str | None) -> None:
        kinds = [numba_type(kind.annotation) for kind in inspect.signature(function).parameters.values()]
        folder = cache_folder() / f"{function.__module__}.{function.__name__}"

        def compile_or_load() -> Any:
            if notice and not folder.exists():
                logger.info(notice)
            # Numba reads this setting when it sets up a function's cache, and only then.
            previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                return numba.cfunc(numba.void(*kinds), cache=True, **_OPTIONS)(function)
            finally:
                numba.config.CACHE_DIR = previous

        with FileLock(f"{folder}.lock"):
            try:
                self.compiled = compile_or_load()
            except Exception:
                # A cache file cut short by a crash fails in many ways; a real fault fails again.
                shutil.rmtree(folder, ignore_errors=True)
                self.compiled = compile_or_load()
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
    """Import a function from generated source. Numba caches only what lives in a real file."""
    module_name = f"sweep_formula_{digest(source)}"
    with _lock:
        if module_name not in sys.modules:
            path = cache_folder() / f"{module_name}.py"
            with FileLock(f"{path}.lock"):
                if not path.exists() or path.read_text() != source:
                    write_atomically(path, source.encode())
            module = ModuleType(module_name)
            exec(compile(source, str(path), "exec"), vars(module))
            sys.modules[module_name] = module
    function: FunctionType = getattr(sys.modules[module_name], name)
    return function
