"""The processor that Numba compiles for."""

import llvmlite.binding
import numba


def processor_name() -> str:
    return str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name())


def processor_features() -> str:
    """Return the processor's features in LLVM's notation, such as "+avx2,-avx512f"."""
    chosen = numba.config.CPU_FEATURES
    return str(llvmlite.binding.get_host_cpu_features().flatten() if chosen is None else chosen)
