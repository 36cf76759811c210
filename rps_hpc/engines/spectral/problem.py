"""All that decides a spectral run, and how it follows from the keys."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rps_hpc.engines.spectral.equations import Equation, GinzburgLandau, ReactionDiffusion
from rps_hpc.engines.spectral.grid import Grid
from rps_hpc.engines.spectral.noise import Noise, flux_channels, reaction_channels
from rps_hpc.engines.spectral.starts import Reader, amplitude_reader, density_reader
from rps_hpc.engines.spectral.steppers import STEPPERS, Stepper
from rps_hpc.engines.spectral.time_steps import default_step
from rps_hpc.errors import BadInput
from rps_hpc.model.mean_field import drift_of, swap_rates, transfer
from rps_hpc.model.rule_text import as_text
from rps_hpc.model.setup import Setup
from rps_hpc.model.theory import theory

# Of the fastest rate: the drift that is left where a fixed point is typed to four decimals.
_STILL = 1e-4


@dataclass(frozen=True, kw_only=True)
class Problem:
    grid: Grid
    equation: Equation
    noise: Noise | None
    reader: Reader
    stepper: type[Stepper]
    dt: float
    #: The step that is taken if none is given.
    usual_dt: float
    #: The number of the highest mode that is kept along each axis.
    highest: tuple[int, ...]
    #: As the key says it.
    transform: str
    sharing: bool


def problem_of(setup: Setup) -> Problem:
    _refuse_swapping_rules(setup)
    is_complex, seed = setup.method.engine == "cgle", setup.method.seed
    noise = _noise(setup, seed) if setup.method.engine == "spde" else None
    equation: Equation
    if is_complex:
        equation = replace(_ginzburg_landau(setup), balanced=setup.method.options["balanced"])
        reader = amplitude_reader(equation.amplitude, setup.method.options["form"], seed)
    else:
        equation, reader = _reaction_diffusion(setup, noise), density_reader(seed)
    # A product of n fields aliases unless their modes stay below 1/(n + 1) of the size.
    shape, parts = setup.space.shape, 4 if is_complex else 3
    highest = tuple(
        (count - 1) // parts if setup.method.options["dealias"] else count // 2 for count in shape
    )
    usual_dt = default_step(equation.fastest, setup.method.name)
    grid = Grid(
        shape=shape,
        side=setup.space.side * (shape[-1] / setup.space.size),
        dtype=np.dtype(np.float32 if setup.method.options["precision"] == "single" else np.float64),
        fields=1 if is_complex else setup.model.species,
        is_complex=is_complex,
    )
    return Problem(
        grid=grid,
        equation=equation,
        noise=noise,
        reader=reader,
        stepper=STEPPERS[setup.method.name],
        dt=setup.method.dt or usual_dt,
        usual_dt=usual_dt,
        highest=highest,
        transform=setup.method.options["transform"],
        sharing=setup.method.options["transpose"] == "auto",
    )


def _reaction_diffusion(setup: Setup, noise: Noise | None) -> ReactionDiffusion:
    # Negative densities do not react, so an unstable run can come to rest below zero instead of
    # overflowing. Noise may take a sound run there too, if slots are few or the noise is frozen.
    per_slot = 1 / noise.volume if noise else 0.0
    wandering = (
        100 / math.sqrt(setup.slots) if setup.method.options.get("noise") == "frozen" else 0.0
    )
    return ReactionDiffusion(
        drift=drift_of(setup.model),
        swaps=swap_rates(setup.model, setup.movement),
        bound=3 + 10 * math.sqrt(per_slot) + per_slot + wandering,
        floor=-(0.02 + per_slot + wandering),
    )


def _refuse_swapping_rules(setup: Setup) -> None:
    """On a lattice they move individuals, and here they would do nothing."""
    for rule in setup.model.rules:
        if not any(transfer(rule)):
            shown = as_text(rule, setup.model.names).partition(" @")[0]
            raise BadInput(
                f"The rule {shown} changes no density, and engine = {setup.method.engine} has no "
                "neighbours to swap. Use mobility_factors or delta_hopping, or a lattice."
            )


def _noise(setup: Setup, seed: int) -> Noise:
    fluxes = flux_channels(swap_rates(setup.model, setup.movement))
    return Noise(
        reactions=reaction_channels(setup.model),
        fluxes=fluxes if setup.method.options["exchange_noise"] else None,
        volume=setup.slots / setup.space.sites,
        frozen_at=_fixed_point(setup) if setup.method.options.get("noise") == "frozen" else None,
        seed=seed,
    )


def _fixed_point(setup: Setup) -> tuple[float, ...]:
    if setup.model.papers_rates:
        if setup.rates.selection and not setup.rates.reproduction:
            raise BadInput(
                "noise = frozen needs a coexistence point, and reproduction = 0 leaves none. "
                "Use noise = multiplicative, or give a reproduction above 0."
            )
        return (setup.rates.start_density,) * 3
    drift, densities = drift_of(setup.model), setup.initial.densities
    if abs(drift.at(densities)).max() > _STILL * drift.fastest:
        raise BadInput(
            f"noise = frozen needs a fixed point, and the densities "
            f"{', '.join(f'{level:.4g}' for level in densities)} are none of this model. "
            "Give one as start_densities, or use noise = multiplicative."
        )
    return densities


def _ginzburg_landau(setup: Setup) -> GinzburgLandau:
    rates, options = setup.rates, setup.method.options
    delta, forms = setup.movement.delta, theory(rates)
    if options["form"] == "a" and ("c" in options or rates.mutation):
        given = f"c = {options['c']:g}" if "c" in options else f"mutation = {rates.mutation:g}"
        raise BadInput(
            f"{given} does not go with form = a, which follows from the rates at no mutation. "
            "Remove it, or use form = b."
        )
    if options["form"] == "b" and (c := options.get("c", forms.c)) is not None:
        return GinzburgLandau(delta=delta, growth=1, saturation=complex(1, c))
    if not (forms.c1 and forms.c2) or forms.c3 is None or forms.omega is None:
        raise BadInput(
            f"selection = {rates.selection:g} and reproduction = {rates.reproduction:g} give no "
            "CGLE: both must be above 0. Change them, or give c with form = b."
        )
    saturation = forms.c2 * complex(1, -forms.c3)
    return GinzburgLandau(
        delta=delta, growth=complex(forms.c1, -forms.omega), saturation=saturation
    )
