"""Under a launcher: the cost of the same system on one rank and on all, in turns."""

import json
import sys
import time

from rps_hpc.bench.measuring import engine_work, seconds_per_unit
from rps_hpc.parallel import world


def main() -> None:
    comm, keys = world(), json.loads(sys.argv[1])
    spread = engine_work(comm, **keys)
    whole = engine_work(**keys) if comm.rank == 0 else None
    rate = 0.0

    def on_one(span: float) -> float:
        nonlocal rate
        # A rank that waited inside MPI would spin, and slow a core that it shares.
        time.sleep(0.9 * rate * span if comm.rank else 0)
        began = time.perf_counter()
        done = whole(span) if whole else 0.0
        done, seconds = comm.broadcast((done, time.perf_counter() - began))
        rate = min(rate or seconds / done, seconds / done)
        return done

    costs = seconds_per_unit(on_one, spread, turn=0.3, rounds=8, comm=comm)
    if comm.rank == 0:
        print(json.dumps(costs))


if __name__ == "__main__":
    main()
