"""The two errors that all ranks raise together, so that one of them can report it."""

from collections.abc import Iterator
from contextlib import contextmanager

# It is the analysis's own class, so that one `except BadInput` catches both packages' refusals.
from rps_analysis.errors import BadInput

__all__ = ["BadInput", "RunFailed", "file_errors"]


class RunFailed(RuntimeError):
    """A run could not go on. What it had saved stays in its folder."""


@contextmanager
def file_errors(key: str, name: str, hint: str) -> Iterator[None]:
    """Turn whatever is wrong with the file that a key names into BadInput about that key."""
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{key} = {name!r} cannot be used: {error}") from None
    except (OSError, ValueError, EOFError) as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
        raise BadInput(f"{key} = {name!r} cannot be read: {cause}. {hint}") from None
