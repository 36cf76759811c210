"""How kernels are compiled and cached."""

import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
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
    source = Path(inspect.getfile(function))
    if not source.is_file():
        return cast(F, compiled)
    folder = cache_folder() / _fingerprint(source)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        # With nowhere to write, every run compiles afresh.
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = before
    return cast(F, compiled)


def specialised(compiled: F, *arguments: Any) -> F:
    """Return a kernel for arguments of these types alone, to be called many times.

    numba takes some 20 µs at each call to find the types of named tuples, and this skips that.
    """
    return cast(F, cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))


def cache_folder() -> Path:
    """Return the folder of compiled kernels, outside the package since that may be read-only."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base)) / "rps_hpc"  # noqa: PTH111 (pathlib's can raise)


def _fingerprint(source: Path) -> str:
    """Hash all that a kernel in this file may depend on. Generated files lie outside the package.

    numba watches only the date of a kernel's own file. It would miss a change to a function that
    the kernel inlines, or to a constant that it takes from another module.
    """
    generated = b"" if source.is_relative_to(_PACKAGE) else source.read_bytes()
    return hashlib.sha256(package_digest() + generated).hexdigest()[:16]


@cache
def package_digest() -> bytes:
    """Hash the package's source, and the versions of what compiles it."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(f"\0{path.relative_to(_PACKAGE)}\0".encode() + path.read_bytes())
    return digest.digest()


def target_cpu() -> str:
    """Return the processor that kernels are compiled for, and its widest vector in bits."""
    return f"{numba.config.CPU_NAME or llvm.get_host_cpu_name()}/{vector_bits()}"


@cache
def vector_bits() -> int:
    """Return the bits of the widest vector register that kernels may use."""
    features = numba.config.CPU_FEATURES
    features = (llvm.get_host_cpu_features().flatten() if features is None else features).split(",")
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128
