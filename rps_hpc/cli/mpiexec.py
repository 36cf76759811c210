"""`rps mpiexec`: a command on several ranks, shielded from what would kill them unsaved.

A launcher ends its ranks when its terminal hangs up or its output is closed, and Open MPI's also on
Ctrl-C and SIGTERM. Here it sees none of these. It gets SIGUSR1 instead, which it passes on.
"""

import argparse
import codecs
import os
import signal
import subprocess
import sys
import threading
from typing import IO, TYPE_CHECKING

from rps_hpc.config import values
from rps_hpc.errors import BadInput
from rps_hpc.output import STDERR, STDOUT, Outlet
from rps_hpc.runtime.signals import RELAYED, heeded_stops
from rps_hpc.system import signals_named

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-n", dest="ranks", metavar="N", required=True, help="the number of ranks")
    parser.add_argument(
        "words", nargs=argparse.REMAINDER, metavar="COMMAND ...", help="such as: run spirals -o out"
    )


def _relay(source: IO[bytes], outlet: Outlet) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
    while piece := os.read(source.fileno(), 2**16):
        outlet.write(decoder.decode(piece))


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.parallel.spawn import launcher

    if comm.size > 1 or not args.words:
        raise BadInput(
            "rps mpiexec starts the ranks of another command. Run it without a launcher, as in: "
            "rps mpiexec -n 4 run spirals -o out"
        )
    ranks = values.parsed("n", args.ranks, values.whole(1, 10**6))
    with subprocess.Popen(
        [*launcher(ranks), sys.executable, "-m", "rps_hpc", *args.words],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {RELAYED: "1"},
        start_new_session=True,
    ) as child:
        gentle, interrupts = signals_named("SIGUSR1", "SIGTERM")[0], list[int]()

        def pass_on(number: int, frame: object) -> None:
            # A second Ctrl-C ends the job at once.
            interrupts.extend([number] * (number == signal.SIGINT))
            child.send_signal(signal.SIGTERM if len(interrupts) > 1 else gentle)

        for stop in heeded_stops():
            signal.signal(stop, pass_on)
        errors = threading.Thread(target=_relay, args=(child.stderr, STDERR))
        errors.start()
        _relay(child.stdout, STDOUT)  # type: ignore[arg-type]
        errors.join()
    return child.returncode if child.returncode >= 0 else 128 - child.returncode
