"""Which systems the lanes take, and what a batch of their replicas would cost."""

import math
from collections.abc import Sequence

from rps_hpc.engines.base import Kernel, Plan, pattern_of, tiny_setup
from rps_hpc.engines.lattice.lanes.batch import BYTES_PER_SLOT, LANES, MAX_SLOTS, Batch, events_of
from rps_hpc.errors import BadInput
from rps_hpc.model.setup import Setup

# Up to this many slots the cells stay in cache, and even one lane keeps up with a scalar loop.
_SMALL = 2**17
# Below this many, replicas on one clock are measurably alike even from a random start.
_TINY = 400
_MOST_EVENTS_PER_STEP = 2**26
_SECONDS_PER_EVENT = 4e-9
_KERNEL = Kernel("lanes", 1)


def suits_exact_replicas(setup: Setup) -> bool:
    """Return whether replicas should follow the exact chain if no method is given."""
    has_individuals = setup.method.traits.has_individuals
    return has_individuals and (setup.space.capacity == 1 or setup.slots <= _SMALL)


def can_share_clock(setup: Setup) -> bool:
    """Return whether the lanes can run this system, with replicas that share their event times."""
    return setup.method.name == "exact" and setup.slots <= MAX_SLOTS and setup.is_papers_system


def lanes_for(setup: Setup, *, shared: bool) -> int:
    """Return how many lanes a batch uses; 0 if each replica is better run on its own engine."""
    if shared:
        return LANES if setup.slots >= _TINY else max(1, int(setup.slots) // 4)
    return 1 if can_share_clock(setup) and setup.slots <= _SMALL else 0


def lane_step(setup: Setup, resolution: float) -> float:
    """Return the step of a batch, by default at most `resolution`, in units of time.

    The chain is exact at any step, which only sets how finely times are known. A given dt that
    holds too many events raises BadInput.
    """
    rate = events_of(setup).rate * setup.slots
    longest = 2.0 ** math.floor(math.log2(_MOST_EVENTS_PER_STEP / max(rate, 1)))
    dt = setup.method.dt or min(resolution, longest)
    if rate * dt > 2**6 * _MOST_EVENTS_PER_STEP:
        raise BadInput(
            f"dt = {dt:g} puts {rate * dt:.3g} events in a step, which cannot be interrupted, and "
            f"the limit is {2**6 * _MOST_EVENTS_PER_STEP:.3g}. Give a shorter dt, or none."
        )
    return dt


def plan_lanes(setup: Setup, dt: float, replicas: int, ages: Sequence[int]) -> Plan:
    """Plan a batch whose replicas are each counted after these numbers of steps."""
    events, memory = events_of(setup).rate * setup.slots * dt, int(setup.slots) * BYTES_PER_SLOT
    return Plan(
        kernel=_KERNEL,
        dt=dt,
        build=lambda _: Batch(setup, dt=dt, replicas=replicas, ages=ages),
        snapshot=None,
        memory=memory,
        checkpoint=memory,
        step_seconds=(events + 30) * _SECONDS_PER_EVENT,
        compile=_compile,
    )


def _compile() -> None:
    setup = tiny_setup("lattice", "exact")
    batch = Batch(setup, dt=1.0, replicas=1, ages=[1])
    batch.begin(pattern_of(setup))
    batch.advance(range(1))
