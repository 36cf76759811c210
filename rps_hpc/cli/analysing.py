"""What the commands that read a run share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rps_hpc.config import values
from rps_hpc.errors import BadInput, RunFailed


def number(text: str) -> float:
    try:
        return values.real(text)
    except values.Broken as rule:
        raise argparse.ArgumentTypeError(f"{text[:40]!r} must be {rule}") from None


def add_colours(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--colours",
        "--colors",
        choices=("papers", "safe"),
        default="papers",
        help="the papers' colours (default), or a colour-blind-safe set",
    )


def output_path(source: Path, name: str) -> Path:
    """In a run's folder, or beside a packed run."""
    return source / name if source.is_dir() else source.with_name(f"{source.stem}-{name}")


@contextmanager
def declining() -> Iterator[None]:
    """The analysis's refusals as the command's. Bad input gives status 2, nothing to measure 1."""
    import rps_analysis

    try:
        yield
    except rps_analysis.BadInput as error:
        raise BadInput(str(error)) from None
    except rps_analysis.NothingToMeasure as error:
        raise RunFailed(str(error)) from None
