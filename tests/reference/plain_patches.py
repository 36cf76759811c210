"""The vector kernel of the metapopulation, a patch at a time, from the same random bits."""

from itertools import product

import numpy as np
from scipy import stats

from reference.plain_streams import Stream
from reference.plain_torus import Torus, holds, matches, on_torus, outcome
from rps_hpc.engines.metapopulation.split_tables import GROUP, pass_attempts
from rps_hpc.engines.metapopulation.splitting import sweep_orders
from rps_hpc.engines.metapopulation.state import slot_code
from rps_hpc.engines.metapopulation.thresholds import swaps_alike


class PlainPatches(Torus):
    """A patch is a list of its slots' states, kept sorted with the vacancies last."""

    def __init__(self, setup, keys, counts):
        super().__init__(setup, keys)
        self.setup, self.code = setup, slot_code(self.space.capacity)
        vacancies = self.space.capacity - counts.sum(axis=0)
        self.order = [*range(1, self.wall), 0]
        planes = np.stack([on_torus(each, self.space, 0) for each in (*counts, vacancies)], -1)
        self.patches = {
            site: np.repeat(self.order, planes[site] * self.exists[site]).tolist()
            for site in np.ndindex(self.shape)
        }

    def counts(self):
        counted = [[patch.count(s) for patch in self.patches.values()] for s in self.order[:-1]]
        return np.reshape(counted, (-1, *self.shape))

    def sweep(self, key, number, span):
        for index, each in enumerate(sweep_orders(self.setup)[number % 2]):
            rates, rows = pass_attempts(self.setup, each, span), self.rows(each.colour)
            tall = max(1, GROUP // len(rows[0]))
            for group, top in enumerate(range(0, len(rows), tall)):
                pairs = [pair for row in rows[top : top + tall] for pair in row]
                stream = Stream(key, number, 32 * group + index)
                self.solve(pairs, stream, rates, rates.rate * each.share * span, not each.colour)

    def rows(self, colour):
        """The pairs of patches in the kernel's order, which takes even columns first."""
        zs, ys, xs = colour.starts if colour else (range(self.shape[at]) for at in (1, 0, 2))
        xs, offset = sorted(xs, key=lambda x: x % 2), colour.offset if colour else (0, 0, 0)
        return [[(s, self.beside(s, offset)) for s in product([y], zs, xs)] for y in ys]

    def solve(self, pairs, parent, rates, mean, inside):
        bits, rounding = self.code.bits, parent.states[0][0]
        circuit = () if not inside and swaps_alike(self.setup) else rates.circuit
        for at in range(0, len(pairs), 512 // bits):
            own, self.stream, roundings = pairs[at : at + 512 // bits], parent.spawn(), []
            for _ in range(3):
                rounding = (rounding * 6364136223846793005 + 1442695040888963407) % 2**64
                roundings.append(rounding)
            first = roundings[0]
            uniforms, turn = self.numbers(), 0
            while min(uniforms) < (
                tail := self.rounded(stats.poisson.sf(turn, mean), roundings[2])
            ):
                word = (first + turn * 0x9E3779B97F4A7C15 * (bits == 16)) % 2**64
                thresholds = [self.rounded(each, word) for each in rates.thresholds]
                slots, turn = self.slots(), turn + 1
                numbers = self.numbers() if circuit else uniforms
                consents = self.numbers(2) if any(t.scale.map for t in circuit) else uniforms
                for n in (n for n in range(len(own)) if uniforms[n] < tail):
                    chance = numbers[n], consents[n], roundings[1] / 2**64
                    self.attempt(own[n], slots[n], inside, circuit, thresholds, *chance)

    def rounded(self, probability, rounding):
        whole, rest = divmod(probability * 2**15, 1)
        return whole + (rounding < rest * 2**64)

    def elements(self, words):
        return np.array(words, "<u8").view(f"<u{self.code.bits // 8}").astype(np.int64)

    def numbers(self, digits=1):
        """Of 15 bits; but those of 16-bit elements have 31 if they have two `digits`."""
        bits = self.code.bits
        own = self.elements(self.stream.words())
        beside = np.roll(own.reshape(8, -1), 1, axis=1).ravel() ^ 2 ** (bits - 1)
        whole = own % 2 ** (bits - 1) * 2**bits + beside
        return (whole >> 16 if (bits, digits) == (16, 1) else whole).tolist()

    def slots(self):
        """Two numbers for each element, each under the span of the SlotCode."""
        bits, span, words = self.code.bits, self.code.span, self.stream.words()
        again = [word >> bits // 2 for word in words] if span**2 <= 2**bits else self.stream.words()
        drawn = np.transpose([self.elements(words), self.elements(again)])
        return (drawn % span if span < 2**bits else drawn ^ 2 ** (bits - 1)).tolist()

    def attempt(self, sites, drawn, inside, circuit, thresholds, number, consent, rounding):
        first, second = (self.patches[site] for site in sites)
        i, j = (each // self.code.unit for each in drawn)
        if max(i, j) >= self.space.capacity or ((inside or not circuit) and [] in (first, second)):
            return
        # Of n alike, the last is no partner for the others.
        has_next = second[j + 1 : j + 2] == second[j : j + 1]
        if inside:
            i, j = i if number < thresholds[0] else min(i, j), max(i, j)
        a, b = first[i] if first else self.wall, second[j] if second else self.wall
        after = (a, b) if circuit else (b, a)
        for term in circuit:
            agrees = has_next or term.before[0] != term.before[1]
            if term.scale.map:
                scale = self.mean(term.scale, *sites) * 2 ** (2 * self.code.bits - 1)
                agrees &= consent < int(scale + int(rounding * 2**20) / 2**20)
            if matches(term, a, b) and holds(term, thresholds, number) and agrees:
                after = outcome(term, b)
        for patch, old, new in zip((first, second), (a, b), after, strict=True):
            if old != new:
                patch.remove(old)
                patch.append(new)
                patch.sort(key=self.order.index)
