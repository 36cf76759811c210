"""Compiled kernels on disk. The cache only saves time: nothing that befalls it can fail a run.

Each file is named by all that it depends on, the processor included, and appears whole or not at
all. So jobs on any mix of machines share one cache without a lock.
"""

import hashlib
import inspect
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    """Return the folder of compiled kernels, outside the package since that may be read-only."""
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base)) / "rps_hpc"  # noqa: PTH111 (pathlib's can raise)


@cache
def _package_digest() -> bytes:
    """Hash the package's source, and the versions of what compiles it."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version
    digest = hashlib.sha256(repr(versions).encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(f"\0{path.relative_to(_PACKAGE)}\0".encode() + path.read_bytes())
    return digest.digest()


def target() -> tuple[str, str, str]:
    """Return the system, the processor and the features that numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def cache_path(kind: str, name: str, about: object) -> Path:
    """Return the file of a kernel. The `repr` of `about` must say all that is not in the source."""
    digest = hashlib.sha256(_package_digest() + repr((about, target())).encode())
    return cache_folder() / kind / f"{name}-{digest.hexdigest()[:24]}.o"


def cached(path: Path) -> bytes | None:
    """Return what `keep` was given, or None if the file is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def keep(path: Path, content: bytes, *, checksum: bool = True) -> None:
    """Write a file if there is room. If not, the next run compiles again."""
    draft = path.with_name(f"{path.name}.{secrets.token_hex(8)}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(hashlib.sha256(content).digest() * checksum + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(NullCache):
    """It stands in for numba's own cache, for one function.

    That one numbers its files in a shared index, so two jobs can take one number for different
    processors. It also watches only the function's own file, and not what the function inlines.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        outside = b"" if source.is_relative_to(_PACKAGE) else source.read_bytes()
        self._function, self._source = function, hashlib.sha256(outside).hexdigest()

    def _path(self, signature: Any) -> Path:
        function = self._function
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        about = place, self._source, serialize.dumps(enclosed), str(signature)
        return cache_path("numba", function.__name__, about)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (content := cached(self._path(signature))) is None:
            return None
        stored, parts = pickle.loads(content)
        # Named tuples of different modules may print alike.
        return CompileResult._rebuild(context, *parts) if stored == signature else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            keep(self._path(signature), serialize.dumps((signature, compiled._reduce())))
