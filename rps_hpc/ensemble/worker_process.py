"""A worker on a machine without MPI. It ends when the process that spawned it does."""

import sys

from rps_hpc.ensemble.worker import Worker, exchange_over
from rps_hpc.parallel import Comm
from rps_hpc.parallel.transport import PipeTransport
from rps_hpc.runtime.signals import catching_signals

if __name__ == "__main__":
    transport = PipeTransport(int(sys.argv[1]))
    with catching_signals() as signals:
        while work := transport.next_work():
            Worker(Comm(), exchange_over(transport), signals).run(work)
