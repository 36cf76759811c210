"""A process that works for a sweep on a machine without MPI."""

import sys

from rps_hpc.ensemble.worker import Worker, by_post
from rps_hpc.parallel import Comm
from rps_hpc.parallel.post import PipePost
from rps_hpc.runtime.signals import catching_signals

if __name__ == "__main__":
    with catching_signals() as signals:
        Worker(Comm(), by_post(PipePost(int(sys.argv[1]))), signals).run()
