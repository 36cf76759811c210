"""The numerical methods that observables share: error bars, spectra and phase singularities."""
