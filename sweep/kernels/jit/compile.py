"""The one place where Numba's options are decided."""

import ctypes
import inspect
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from threading import RLock
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import serialize, types
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.types.misc import unliteral
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model

from sweep.cache import COMPILED_SOURCES, cache_root, code_version, digest, prune, read_checked, write_checked
from sweep.kernels.jit.memory import Pointer, numba_type
from sweep.kernels.jit.processor import processor_features, processor_name
from sweep.locks import exclusive

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}  # rewrites serve arrays
_PATIENCE_SECONDS = 120
_lock = RLock()
_routines: list[Any] = []  # Numba holds them only weakly
_entries: dict[Callable[..., None], "EntryPoint"] = {}
logger = logging.getLogger("sweep")


class _LinkedOnly(JITCodeLibrary):
    """Holds a routine that only other kernels call. It is optimised and made machine code with them, not by itself."""

    def _optimize_functions(self, _module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # only calls from Python need an environment


class _SelfContained(JITCodeLibrary):
    """Holds an entry point. Its routines stay private, or another entry's copy, which rounds otherwise, might run."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvmlite.binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()


class _Compiler(Compiler):
    def __init__(
        self, typing: Any, target: Any, _: Any, args: Any, result: Any, flags: Any, names: Any
    ) -> None:
        library = (_LinkedOnly if flags.no_cfunc_wrapper else _SelfContained)(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, args, result, flags, names)


class _Routine(types.Dispatcher):
    """The type of a marked function. It is compiled once, whatever calls it and with whichever constants."""

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        plain = {name: unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_type(context, tuple(map(unliteral, args)), plain)


register_model(_Routine)(models.OpaqueModel)


def _mark(function: F, *, inline: bool) -> F:
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "forceinline": inline, **_OPTIONS}
    _routines.append(numba.njit(pipeline_class=_Compiler, **options)(function))
    infer_global(function, _Routine(_routines[-1]))
    return function


def jit(function: F) -> F:
    """Mark a function as callable from compiled code."""
    return _mark(function, inline=False)


def jit_inline(function: F) -> F:
    """Mark a function to be compiled into its callers, where a call would cost as much as its work."""
    return _mark(function, inline=True)


@cache
def cache_folder() -> Path:
    """Return the folder for machine code. Each type of processor has one, so that nodes can share a home directory."""
    version = digest(processor_features(), numba.__version__, llvmlite.__version__, sys.version)
    folder = cache_root() / f"{processor_name()}-{version}"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    return folder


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
        return CompileResult._rebuild(context, *pickle.loads(self.content))

    def save_overload(self, _signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses mean nothing to another process
            write_checked(self.path, serialize.dumps(result._reduce()))
            prune(cache_root())


class EntryPoint:
    """A compiled function with a C signature. Kernels call it by `address`; Python calls it without the GIL."""

    def __init__(self, function: Callable[..., None], notice: str | None) -> None:
        kinds = [numba_type(kind.annotation) for kind in inspect.signature(function).parameters.values()]
        self.compiled = cast(Any, CFunc(function, (tuple(kinds), numba.void), {}, dict(_OPTIONS), _Compiler))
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
