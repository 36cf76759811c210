"""Standard output and error, whose reader may go away. That is no reason to end a simulation."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class Outlet:
    """Stands for `sys.stdout` or `sys.stderr`, by that name, and drops what cannot be written."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(getattr(sys, self._name), attribute)

    def __eq__(self, other: object) -> bool:
        # By this, progress bars know that they may ask for the terminal's width.
        return other is self or other is getattr(sys, self._name)

    def __hash__(self) -> int:
        return hash(self._name)

    @contextmanager
    def _forgiving(self) -> Iterator[Any]:
        stream = getattr(sys, self._name)
        try:
            yield stream
        except OSError:
            # Python would try the rest of its buffer again as it exits, and change the status.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), stream.fileno())

    def write(self, text: str) -> int:
        with self._forgiving() as stream:
            if stream is not None:
                stream.write(text)
                stream.flush()
        return len(text)

    def flush(self) -> None:
        """Each write has done so."""

    def say(self, line: object) -> None:
        self.write(f"{line}\n")


STDOUT, STDERR = Outlet("stdout"), Outlet("stderr")
