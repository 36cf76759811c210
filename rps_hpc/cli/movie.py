"""`rps movie`."""

import argparse
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from rps_hpc.cli import analysing
from rps_hpc.config import values
from rps_hpc.errors import BadInput, RunFailed

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    analysing.add_source(parser, "a run, or a packed run")
    parser.add_argument(
        "-o", "--out", metavar="FILE", type=Path, help=".mp4 or .gif (default: DIR/movie.mp4)"
    )
    rate, side = analysing.typed(values.positive), analysing.typed(values.whole(16, 4096))
    parser.add_argument("--fps", type=rate, default=12, metavar="X", help="default: 12")
    parser.add_argument(
        "--pixels", type=side, default=720, metavar="N", help="a side, at most (720)"
    )
    parser.add_argument("--no-clock", action="store_true", help="do not show the time")
    analysing.add_colours(parser)
    analysing.add_options(parser, analysing.SPAN)


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_analysis import open_run
    from rps_analysis.measuring.window import Window
    from rps_analysis.plotting.movies import check_movie, encode, stills
    from rps_hpc.cli.sharing import sharing

    with analysing.declining(), sharing(args, comm) as mapper:
        run = analysing.by_root(comm, lambda: open_run(args.source))
        if not run.has_space:
            raise BadInput(
                f"engine = {run.engine} has no space, and so no movie. Plot its densities."
            )
        target = args.out or analysing.output_path(args.source, "movie.mp4")
        analysing.by_root(comm, lambda: check_movie(target, args.fps, args.pixels))
        frames = Window(run, transient=True, **analysing.given_options(args)).snapshots
        style = {"pixels": args.pixels, "colours": args.colours, "clock": not args.no_clock}
        images, fault = iter(stills(frames, mapper=mapper, **style)), None
        try:
            if comm.rank == 0:
                encode(images, target, args.fps)
        except OSError as error:
            fault = " ".join(str(error.strerror or error).split())[:300]
        # Drawing is collective, so rank 0 must go on with it even if it can write no more.
        if comm.size > 1:
            deque(images, maxlen=0)
        if fault := comm.broadcast(fault):
            raise RunFailed(f"Cannot write {target}: {fault}")
    if comm.rank == 0:
        print(target)
    return 0
