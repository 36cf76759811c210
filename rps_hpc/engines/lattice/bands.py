"""Bands of rows: the unit of random streams, and of the rows that fall to a rank."""

from rps_hpc.parallel import share

BAND_ROWS = 16


def band_count(height: int, tall: int = BAND_ROWS) -> int:
    """The last band has from 2 to `tall` + 1 rows."""
    return max(1, (height + tall - 2) // tall)


def rows_of(height: int, rank: int, ranks: int, tall: int = BAND_ROWS) -> tuple[range, range]:
    """A rank's bands, and their rows."""
    bands = share(band_count(height, tall), rank, ranks)
    return bands, range(tall * bands.start, height if rank == ranks - 1 else tall * bands.stop)
