"""The two ways in which an analysis declines. Each message is one line for the user."""


class BadInput(ValueError):
    """The request or its data are refused. The message names the value, the rule and a remedy."""


class NothingToMeasure(ValueError):
    """The data are sound, but they do not hold what was asked for."""
