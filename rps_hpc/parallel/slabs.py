"""Dealing rows out to ranks."""


def share(count: int, rank: int, ranks: int) -> range:
    """The consecutive items, out of `count`, that fall to `rank`. Shares differ by one at most."""
    return range(count * rank // ranks, count * (rank + 1) // ranks)
