"""The kernels of the lattice, a site at a time, from the same random bits."""

from bisect import bisect_right
from itertools import accumulate, product

import numpy as np
from scipy import stats

from reference.plain_streams import Stream
from reference.plain_torus import Torus, holds, matches, outcome, under
from rps_hpc.engines.colours import direction_orders
from rps_hpc.engines.compiler.bit_planes import Digits
from rps_hpc.engines.compiler.transitions import attempt_rate, by_pair, moves, reactions
from rps_hpc.engines.lattice.bands import band_rows
from rps_hpc.engines.lattice.bit_layout import BandLayout
from rps_hpc.engines.lattice.runs import Run, runs_of
from rps_hpc.engines.lattice.single_events import row_bonds


class PlainEvents(Torus):
    """Update attempts at single bonds, for a list of transitions."""

    def __init__(self, setup, keys, start, transitions):
        super().__init__(setup, keys)
        self.sites, self.rate = self.with_walls(start), attempt_rate(transitions)
        self.ways = by_pair(transitions, self.wall + 1)

    def attempt(self, p, q, what, consent):
        ways = self.ways[self.sites[p], self.sites[q]]
        chosen = bisect_right(list(accumulate(ways.values())), self.rate * (what >> 1) / 2**63)
        if chosen < len(ways):
            after, scale = list(ways)[chosen]
            if not scale.map or consent / 2**64 < self.share(scale, p, q):
                self.sites[p], self.sites[q] = after

    def share(self, scale, p, q):
        return self.mean(scale, p, q)


class PlainExact(PlainEvents):
    def __init__(self, setup, keys, start):
        super().__init__(setup, keys, start, reactions(setup) + moves(setup))

    def step(self, stream, count):
        (height, depth, width), draws = self.shape, []
        while len(draws) < count:
            draws += zip(*(stream.words() for _ in range(3 + bool(self.maps))), strict=True)
        for where, which, what, *consent in draws[:count]:
            site = under(where >> 32, height), under(which, depth), under(where, width)
            bonds = self.space.bonds(site[0])
            partner = self.beside(site, bonds[under(which >> 32, len(bonds))])
            self.attempt(site, partner, what, *consent or [0])


class PlainSplit(PlainEvents):
    """It takes from the engine's Runs which random bit is whose, and finds partners by itself."""

    def __init__(self, setup, keys, start, splitting):
        super().__init__(setup, keys, start, splitting.remainder)
        self.splitting, tall = splitting, band_rows(self.space)
        tops = range(0, self.space.shape[-2] - 1, tall)
        self.bands = list(zip(tops, [*tops[1:], self.shape[0]], strict=True))

    def step(self, key, step):
        streams = [Stream(key, step, band) for band in range(len(self.bands))]
        openings = [[word >> 32 for word in stream.words()] for stream in streams]
        for half in list(range(2 * self.splitting.sweeps)) * self.splitting.substeps:
            reacts = half - self.splitting.reacting in (0, 1)
            for band, (top, stop) in enumerate(self.bands):
                self.stream, self.phases = streams[band], openings[band]
                layout = BandLayout(self.shape[1], stop - top, self.shape[2])
                self.update(layout, top, half % 2, reacts)
                if reacts:
                    self.single_events(layout, top, half % 2)

    def update(self, layout, top, odd, reacts):
        runs, orders = runs_of(self.space, layout), len(direction_orders(self.space))
        program = odd * orders + under(self.phases[0], orders)
        first, stop = runs.starts[program : program + 2] // (8 * len(Run._fields))
        colours = {run[:9]: colour for colour, own in runs._made.items() for run in own}
        self.kept = np.zeros(layout.plane, np.uint8)
        for run in (Run(*row) for row in runs.runs[first:stop].tolist()):
            bonds = self.bonds_by_bit(layout, top, odd, colours[run[:9]])
            mask = np.unpackbits(runs.masks[run.mask :][: run.length], bitorder="little")
            for at in range(0, len(mask), 512):
                own = np.flatnonzero(mask[at : at + 512])
                pairs = {bit: bonds[8 * run.first + at + bit] for bit in own}
                if reacts and self.splitting.reaction_circuit:
                    self.react(pairs, run, self.kept[8 * run.first + at :][:512])
                self.move(pairs, run, fair=self.splitting.fair and not reacts)

    def bonds_by_bit(self, layout, top, odd, colour):
        """A colour's bonds, under the bit of either end. An odd update has borrowed its row 0."""
        lengths, found = (layout.depth, layout.height, layout.width), {}
        for here in product(*colour.starts):
            ends = here, np.add(here, colour.offset) % lengths
            bits = [sum(map(np.take, layout.positions, end)) for end in ends]
            p, q = (((top + (y or odd * lengths[1])) % self.shape[0], z, x) for z, y, x in ends)
            found |= {bits[0]: (p, q), bits[1]: (q, p)}
        return found

    def gate(self, count):
        return np.prod([np.ones(512, np.uint8), *(self.stream.bits() for _ in range(count))], 0)

    def is_due(self, phase, advance):
        due, self.phases[phase] = divmod(self.phases[phase] + advance, 2**32)
        return due

    def react(self, pairs, run, kept):
        splitting, g = self.splitting, 2.0**-self.splitting.reactions.gates
        repeating = round(2**32 * (1 - splitting.together) * g / (1 - g)) * run.weight >> 16
        twice = self.is_due(1, round(2**32 * splitting.together * g))
        drawn = self.gate(splitting.reactions.gates)
        gate = kept.copy() if self.is_due(2, min(repeating, 2**32)) else drawn
        kept[:] = kept if run.unkept else drawn
        gate = gate * self.gate(twice)
        circuit, thresholds = splitting.reaction_circuit, splitting.reactions.values
        has_numbers = any(value % Digits.of(circuit).numbers for value in thresholds)
        for _ in range(1 + twice):
            turned = self.stream.bits()
            actors = {b: pair[:: -1 if turned[b] else 1] for b, pair in pairs.items() if gate[b]}
            self.apply(actors, circuit, thresholds, has_numbers)

    def move(self, pairs, run, fair):
        if fair:
            swaps = self.stream.bits()
            for bit, (p, q) in pairs.items():
                if swaps[bit] and self.wall not in (self.sites[p], self.sites[q]):
                    self.sites[p], self.sites[q] = self.sites[q], self.sites[p]
        elif self.splitting.move_circuit:
            thresholds = self.splitting.swaps[run.crosses_rows]
            gate = self.gate(thresholds.gates)
            pairs = {bit: pair for bit, pair in pairs.items() if gate[bit]}
            self.apply(pairs, self.splitting.move_circuit, thresholds.values, True)

    def apply(self, pairs, circuit, thresholds, has_numbers):
        numbers = self.stream.numbers(*Digits.of(circuit)) if has_numbers else [0] * 512
        consents = self.consents() if any(term.scale.map for term in circuit) else None
        for bit, (p, q) in pairs.items():
            a, b = self.sites[p], self.sites[q]
            for term in circuit:
                chosen = matches(term, a, b) and holds(term, thresholds, numbers[bit])
                if chosen and (
                    not term.scale.map or consents[bit] < self.split(term.scale, p, q)[0]
                ):
                    self.sites[p], self.sites[q] = outcome(term, b)

    def consents(self):
        """Numbers under 4096. Each two digits come from the same two draws, a byte further on."""
        first, second = (1 - self.stream.bits().astype(int).reshape(8, 64) for _ in range(2))
        return sum(
            np.roll(2 * first + second, 8 * at, axis=1) << 10 - 2 * at for at in range(6)
        ).ravel()

    def split(self, scale, p, q):
        """A map's factor on a probability, times 4096: its whole part under 4096, and the rest."""
        mean, c = self.mean(scale, p, q), 0
        if self.space.maps[(scale.map - 1) % len(self.maps)] == "mobility_map":
            c = self.splitting.saturation * (1 if scale.weight == 1 else 0.5)
        value = 4096 * (mean * (1 + c) / (1 + c * mean))
        return min(int(value), 4095), value - min(int(value), 4095)

    def share(self, scale, p, q):
        whole, rest = self.split(scale, p, q)
        return rest if scale.map > len(self.maps) else (whole + rest) / 4096

    def single_events(self, layout, top, odd):
        rows, draws = row_bonds(self.space, layout, odd).tolist(), []
        mean = float(self.rate) * len(rows) * layout.depth * layout.width / 2
        uniform = sum(self.stream.words()) % 2**64 / 2**64
        count = int(stats.poisson.isf(uniform, mean)) if mean else 0
        while len(draws) < count:
            draws += zip(*(self.stream.words() for _ in range(4)), strict=True)
        for where, layer, what, consent in draws[:count]:
            y, to_y, _, _, dz, dx, exists = rows[under(where >> 32, len(rows))]
            site = (top + y) % self.shape[0], under(layer, layout.depth), under(where, layout.width)
            if exists:
                self.attempt(site, self.beside(site, (dz, to_y - y, dx)), what, consent)
