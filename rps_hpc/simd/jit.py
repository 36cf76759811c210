"""How kernels are compiled."""

import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba

from rps_hpc.simd.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])
# Kernels allocate nothing, so they can do without reference counts (_nrt), which are atomic.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: F) -> F:
    """Compile a piece of a kernel into its callers, so that vectors stay in registers."""
    return cast(F, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


def routine(function: F) -> F:
    """Compile a piece of a kernel once, to be called from other kernels but never from Python."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def shared(function: F) -> F:
    """Compile a routine that is not copied into `inlined` callers, as numba would have it."""
    return cast(F, numba.njit(function, forceinline=False, no_cpython_wrapper=True, **_OPTIONS))


def kernel(function: F) -> F:
    """Compile a function for Python to call, on first use. Cache it if its source is a file."""
    compiled = numba.njit(function, **_OPTIONS)
    if Path(inspect.getfile(function)).is_file():
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def specialised(compiled: F, *arguments: Any) -> F:
    """Return a kernel for arguments of these types alone, to be called many times.

    numba takes some 20 µs at each call to find the types of named tuples, and this skips that.
    """
    return cast(F, cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))


def target_cpu() -> str:
    """Return the processor that kernels are compiled for, and its widest vector in bits."""
    return f"{numba.config.CPU_NAME or llvm.get_host_cpu_name()}/{vector_bits()}"


@cache
def vector_bits() -> int:
    """Return the bits of the widest vector register that kernels may use."""
    features = numba.config.CPU_FEATURES
    features = (llvm.get_host_cpu_features().flatten() if features is None else features).split(",")
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


def vector_slowness() -> float:
    """Return roughly how much longer vector code takes here than with 512 bits."""
    return (512 / vector_bits()) ** 0.9
