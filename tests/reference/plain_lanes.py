"""One lane of the shared clock, a slot at a time, from the same random bits as the kernel."""

from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate

from reference.plain_streams import Stream

CHUNK = 512


def below(word, limit):
    return (word % 2**32) * limit >> 32


class PlainLane:
    def __init__(self, config, slots, key, lane):
        self.slots, self.key, self.lane = list(slots), key, lane
        self.size, self.capacity = config.size, config.space.capacity
        k = self.capacity
        scale = Fraction(k - 1, k) if k > 1 and config.pairing == "any" else 1
        self.selection = Fraction(config.selection) * scale
        self.predation = self.selection + Fraction(config.replacement) * scale
        self.reproduction = Fraction(config.reproduction) * scale
        self.exchange = 2 * Fraction(config.movement.delta)
        self.hopping = 2 * Fraction(config.movement.delta_hopping)
        self.moving = max(self.exchange, self.hopping)
        self.mutating = 2 * Fraction(config.mutation)
        self.rate = self.moving + self.mutating + max(self.predation, self.reproduction)

    def step(self, number, events):
        stream = Stream(self.key, number, 0)
        for done in range(0, events, CHUNK):
            count, drawn = min(CHUNK, events - done), []
            while len(drawn) < count:
                where, what = stream.words(), stream.words()
                which = stream.words() if self.capacity > 1 else [0] * 8
                drawn += map(self.event, where, what, which)
            for uniform, first, second in drawn[:count]:
                # A swap that every pair makes draws no bit for its direction.
                plain = uniform < min(self.exchange, self.hopping)
                forward = not plain and stream.words()[self.lane // 64] >> self.lane % 64 & 1
                self.apply(uniform, first, second, forward)

    def event(self, where, what, which):
        size, k = self.size, self.capacity
        uniform = self.rate * Fraction(what >> 1, 2**63)
        x, y = below(where, size), below(where >> 32, size)
        here = y * size + x
        there = (y + 1) % size * size + x if what & 1 else y * size + (x + 1) % size
        slot = below(which, k)
        if k == 1 or uniform < self.moving:
            return uniform, here * k + slot, there * k + below(which >> 32, k)
        others = [other for other in range(k) if other != slot]
        return uniform, here * k + slot, here * k + others[below(which >> 32, k - 1)]

    def apply(self, uniform, first, second, forward):
        slots = self.slots
        a, b = slots[first], slots[second]
        kind = bisect_right(list(accumulate([self.moving, self.mutating])), uniform)
        if kind == 0:
            if uniform < (self.exchange if a and b else self.hopping):
                slots[first], slots[second] = b, a
        elif kind == 1:
            slots[first] = a and (a % 3 + 1 if forward else (a + 1) % 3 + 1)
        else:
            actor, target = (first, second) if forward else (second, first)
            slots[target] = self.acted_on(slots[target], slots[actor], uniform)

    def acted_on(self, target, actor, uniform):
        uniform -= self.moving + self.mutating
        if actor and target == actor % 3 + 1 and uniform < self.predation:
            return 0 if uniform < self.selection else actor
        return actor if target == 0 and uniform < self.reproduction else target
