"""Bands of rows, which are the units of random streams and of the work of a rank."""

from rps_hpc.model.space import Space
from rps_hpc.parallel import share

BAND_ROWS = 16


def band_rows(space: Space) -> int:
    """Return the height of a band. Short rows come in taller bands, which repay their overhead."""
    return BAND_ROWS if space.sites >= 16 * space.shape[-2] else 16 * BAND_ROWS


def band_count(height: int, tall: int = BAND_ROWS) -> int:
    """Return the number of bands of `tall` rows. The last has from 2 to `tall` + 1 rows."""
    return max(1, (height + tall - 2) // tall)


def rows_of(height: int, rank: int, ranks: int, tall: int = BAND_ROWS) -> tuple[range, range]:
    """Return a rank's bands, and their rows."""
    bands = share(band_count(height, tall), rank, ranks)
    return bands, range(tall * bands.start, height if rank == ranks - 1 else tall * bands.stop)
