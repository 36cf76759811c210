"""Fields whose wavelength, vortices and correlations are known by construction."""

import numpy as np


def plane_wave(size, nx, ny):
    y, x = np.mgrid[:size, :size]
    return np.exp(2j * np.pi * (nx * x + ny * y) / size)


def scattered_cores(size, rows, rng):
    """A jittered chessboard of rows² charges, as complex places x + iy."""
    j, i = np.mgrid[:rows, :rows].reshape(2, -1)
    jitter = rng.uniform(-0.15, 0.15, (2, rows**2))
    return (i + 0.5 + jitter[0] + 1j * (j + 0.5 + jitter[1])) * size / rows, (-1) ** (i + j)


def spirals(size, places, charges, wavelength=np.inf, core=2.0):
    """Archimedean spirals, each in the cell nearest to it, with shocks where the cells meet."""
    y, x = np.mgrid[:size, :size]
    z, places = (x + 1j * y) / size, np.asarray(places) / size
    # Jacobi's theta function winds once on the torus. The ramp closes the seam in y.
    phase = -2 * np.pi * z.imag * np.dot(charges, places.real)
    distance = np.full((size, size), np.inf)
    for place, charge in zip(places, charges, strict=True):
        w = z - place
        terms = (
            (-1) ** n * np.exp(-np.pi * (n + 0.5) ** 2) * np.sin((2 * n + 1) * np.pi * w)
            for n in range(4)
        )
        phase += charge * np.angle(sum(terms))
        distance = np.minimum(distance, size * abs(w - np.round(w)))
    return np.tanh(distance / core) * np.exp(1j * (phase - 2 * np.pi * distance / wavelength))


def as_densities(field, depth=0.2):
    """Species 3 peaks at phase 0, then its predator 2, then 1."""
    peaks = np.exp(2j * np.pi / 3 * np.array([2, 1, 0]))[:, None, None]
    return 0.25 + depth * (field / peaks).real


def as_lattice(field, rng=None, noise=0.0):
    """Sharp domains, with a share `noise` of the sites drawn anew, vacancies included."""
    labels = (as_densities(field).argmax(axis=0) + 1).astype(np.uint8)
    if noise:
        redrawn = rng.random(labels.shape) < noise
        labels[redrawn] = rng.integers(0, 4, redrawn.sum())
    return labels


def with_noise(field, rng, deviation):
    return field + deviation * (rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape))


def gaussian_field(size, length, rng):
    """Its correlation function is exp(-r²/length²)."""
    k = 2 * np.pi * np.fft.fftfreq(size)
    shape = np.exp(-(k[:, None] ** 2 + k**2) * length**2 / 8)
    field = np.fft.ifft2(np.fft.fft2(rng.normal(size=(size, size))) * shape).real
    return field / np.sqrt((shape**2).mean())
