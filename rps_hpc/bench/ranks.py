"""Under a launcher: the cost of the same system on one rank and on all, in turns.

As a control, all ranks also step a whole system each: that shows how cores slow each other.
"""

import json
import sys

from rps_hpc.bench.measuring import engine_work, seconds_per_unit
from rps_hpc.parallel import world


def main() -> None:
    """Print the three costs as JSON, for the keys that the command line gives as JSON."""
    comm, keys = world(), json.loads(sys.argv[1])
    spread = engine_work(comm, **keys)
    whole = engine_work(**keys)

    def on_one(span: float) -> float:
        done = whole(span) if comm.rank == 0 else 0.0
        comm.rest()
        return comm.broadcast(done)

    costs = seconds_per_unit(on_one, spread, whole, turn=0.3, rounds=8, comm=comm)
    if comm.rank == 0:
        print(json.dumps(costs))


if __name__ == "__main__":
    main()
