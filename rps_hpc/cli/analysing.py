"""What the commands that read a run share."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rps_hpc.config import values
from rps_hpc.errors import BadInput, RunFailed

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm

T = TypeVar("T")


def typed(parse: values.Parser) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return parse(text)
        except values.ParseError as rule:
            raise argparse.ArgumentTypeError(f"{text[:40]!r} must be {rule}") from None

    return convert


_NUMBER = typed(values.real)
_OPTIONS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "after": (_NUMBER, "T", "first time to use (default: half way; 0 for orbits and movies)"),
    "before": (_NUMBER, "T", "last time to use (default: the end)"),
    "frames": (typed(values.whole(1, 10**9)), "N", "use at most N snapshots, evenly spread"),
    "species": (str, "S", "a name or a number, for correlations (default: the mean of all)"),
    "smoothing": (_NUMBER, "L", "length over which vortices are smoothed (default: by the noise)"),
    "threshold": (_NUMBER, "X", "|A|^2 below which a point is core (default: 0.25)"),
    "time": (_NUMBER, "T", "of the extinction, or of the plotted snapshot (default: the end)"),
    "event": (str, "E", "in a sweep: fixation (default) or first_extinction"),
    "along": (str, "KEY", "in a sweep: the key along which curves run"),
    "level": (_NUMBER, "P", "in a sweep: the coverage of intervals (default: 0.95)"),
}
SPAN = ("after", "before", "frames")


def add_source(
    parser: argparse.ArgumentParser, what: str = "a run, a packed run or a sweep"
) -> argparse.Action:
    jobs = typed(values.whole(1, 4096))
    parser.add_argument("-j", "--jobs", type=jobs, default=1, metavar="N", help="use N cores")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return parser.add_argument("source", metavar="DIR", type=Path, help=what)


def add_options(parser: argparse.ArgumentParser, names: Iterable[str] = _OPTIONS) -> None:
    for name in names:
        parse, placeholder, meaning = _OPTIONS[name]
        parser.add_argument(f"--{name}", type=parse, metavar=placeholder, help=meaning)


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _OPTIONS if (value := getattr(args, name, None)) is not None}


def add_colours(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--colours",
        "--colors",
        choices=("papers", "safe"),
        default="papers",
        help="the papers' colours (default), or a colour-blind-safe set",
    )


def list_observables(parser: argparse.ArgumentParser) -> None:
    """In --help, which alone pays for loading them."""
    usual = parser.format_help

    def with_list() -> str:
        from rps_analysis.measuring.catalogue import OF_RUNS, OF_SWEEPS

        tables: dict[str, dict[str, Any]] = {"run": OF_RUNS, "sweep": OF_SWEEPS}
        return usual() + "".join(
            f"\nobservables of a {kind}:\n"
            + "".join(f"  {name:22}{entry.summary}\n" for name, entry in table.items())
            for kind, table in tables.items()
        )

    parser.format_help = with_list  # type: ignore[method-assign]


def output_path(source: Path, name: str) -> Path:
    """In a run's folder, or beside a packed run."""
    return source / name if source.is_dir() else source.with_name(f"{source.stem}-{name}")


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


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


def by_root(comm: "Comm", work: Callable[[], T]) -> T:
    """Collective. A running job changes, so ranks must not each open it for themselves."""
    from rps_hpc.parallel import on_root

    return on_root(comm, declining()(work))
