"""The two errors that all ranks raise together, so that one of them can report it."""


class BadInput(ValueError):
    """Refused before any work. The message names the value, the rule and the way out."""


class RunFailed(RuntimeError):
    """A run could not go on. What it had saved stays in its folder."""
