"""One lane of the shared clock, a slot at a time, from the same random bits as the kernel."""

from bisect import bisect_right

import numpy as np

from reference.plain_streams import Stream
from reference.plain_torus import Torus, holds, matches, outcome, under
from rps_hpc.engines.compiler.circuit import threshold_count
from rps_hpc.engines.compiler.transitions import MapScale

CHUNK = 512


class PlainLane(Torus):
    """`slots` has the axes (y, z, x, slot), and `events` gives the kinds and their thresholds."""

    def __init__(self, setup, keys, events, slots, lane):
        super().__init__(setup, keys)
        self.events, self.lane = events, lane
        self.slots = np.where(self.exists[..., None], slots, self.wall)

    def step(self, key, number, count):
        stream = Stream(key, number, 0)
        needed = True, True, self.space.neighbours == 6, self.space.capacity > 1, bool(self.maps)
        for done in range(0, count, CHUNK):
            drawn = []
            while len(drawn) < min(CHUNK, count - done):
                drawn += map(self.event, *(stream.words() if n else [0] * 8 for n in needed))
            for event in drawn[: count - done]:
                self.apply(stream, *event)

    def event(self, where, what, more, which, consent):
        (height, depth, width), k = self.shape, self.space.capacity
        kind = bisect_right(self.events.bounds.tolist(), what >> 2)
        here = under(where >> 32, height), under(more, depth), under(where, width)
        bonds, slot = self.space.bonds(here[0]), under(which, k)
        bond = bonds[under(more >> 32, 3) if len(bonds) == 3 else what % len(bonds)]
        if k == 1 or kind < self.events.moving_kinds:
            partner = *self.beside(here, bond), under(which >> 32, k)
        else:
            partner = (
                *here,
                [other for other in range(k) if other != slot][under(which >> 32, k - 1)],
            )
        return kind, (*here, slot), partner, consent / 2**64

    def apply(self, stream, kind, p, q, consent):
        walls = [self.slots[p], self.slots[q]].count(self.wall)
        if kind == 0 and not walls:
            maps = self.space.maps
            scale = MapScale(maps.index("mobility_map") + 1 if "mobility_map" in maps else 0)
            if not scale.map or consent < self.mean(scale, p[:3], q[:3]):
                self.slots[p], self.slots[q] = self.slots[q], self.slots[p]
        elif walls < 2 and (kind or self.space.edges == "absorbing"):
            events = self.events
            number = stream.numbers(*events.digits)[self.lane] if events.needs_numbers else 0
            p, q = (q, p) if stream.bits()[self.lane] else (p, q)
            a, b, row = self.slots[p], self.slots[q], events.thresholds[kind]
            moving = row[threshold_count(events.reaction_circuit) :]
            for circuit, thresholds in (
                (events.reaction_circuit, row),
                (events.move_circuit, moving),
            ):
                for term in circuit:
                    agrees = not term.scale.map or consent < self.mean(term.scale, p[:3], q[:3])
                    if matches(term, a, b) and holds(term, thresholds, number) and agrees:
                        self.slots[p], self.slots[q] = outcome(term, b)
