"""The two ways in which an analysis declines. Each message is one line for the user."""


class BadInput(ValueError):
    """Not a run, a damaged one, or a request that makes no sense."""


class NothingToMeasure(ValueError):
    """The data are sound, but do not hold what was asked for."""
