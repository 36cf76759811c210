"""The keys in `help()`. Editors and type checkers read them from `Unpack[RunKeys]` instead."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from rps_hpc.config.keys import KEYS

F = TypeVar("F", bound=Callable[..., Any])


def takes_keys(function: F) -> F:
    """Spell out the function's `**keys` in its signature, and explain them in its docstring."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    keys = [inspect.Parameter(name, keyword, default=None) for name in KEYS]
    function.__signature__ = signature.replace(parameters=[*own, *keys])  # type: ignore[attr-defined]
    lines = [f"    {name}: {described(name)}" for name in KEYS]
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keys:", *lines])
    return function


def described(name: str) -> str:
    key = KEYS[name]
    return f"{key.meaning} (default: {key.default})" if key.default else key.meaning
