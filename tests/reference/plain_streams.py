"""The random streams of the kernels, in Python's own integers."""

MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


def mix(x):
    x &= MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


class Stream:
    """Eight SFC64 generators."""

    def __init__(self, key, step, block):
        x = mix(int(key[0]) + step * GOLDEN)
        y = mix(int(key[1]) + block * GOLDEN + x)
        pairs = [
            (mix(element * GOLDEN + mix(x + y)), mix(element * GOLDEN + y)) for element in range(8)
        ]
        self.states = [(a, b, mix(a + 2 * b), 1) for a, b in pairs]

    def words(self):
        outs = [(a + b + counter) & MASK for a, b, _, counter in self.states]
        self.states = [
            (b ^ b >> 11, 9 * c & MASK, ((c << 24 | c >> 40) + out) & MASK, counter + 1)
            for (_, b, c, counter), out in zip(self.states, outs, strict=True)
        ]
        return outs
