"""All that decides a spectral run, and how it follows from the keys."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rps_hpc.config import Config
from rps_hpc.engines.spectral.equations import Equation, GinzburgLandau, ReactionDiffusion
from rps_hpc.engines.spectral.grid import Grid
from rps_hpc.engines.spectral.noise import Noise, flux_channels, reaction_channels
from rps_hpc.engines.spectral.starts import Reader, amplitude_reader, density_reader
from rps_hpc.engines.spectral.steppers import STEPPERS, Stepper
from rps_hpc.engines.spectral.time_steps import default_step
from rps_hpc.errors import BadInput
from rps_hpc.model.mean_field import drift_of, swap_rates, transfer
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


def problem_of(config: Config) -> Problem:
    _refuse_swapping_rules(config)
    is_complex, seed = config.engine == "cgle", config.seed or 0
    noise = _noise(config, seed) if config.engine == "spde" else None
    equation: Equation
    if is_complex:
        equation = replace(_ginzburg_landau(config), balanced=config.balanced)
        reader = amplitude_reader(equation.amplitude, config.form, seed)
    else:
        equation, reader = _reaction_diffusion(config, noise), density_reader(seed)
    # A product of n fields aliases unless their modes stay below 1/(n + 1) of the size.
    shape, parts = config.geometry.shape, 4 if is_complex else 3
    highest = tuple((count - 1) // parts if config.dealias else count // 2 for count in shape)
    usual_dt = default_step(equation.fastest, config.method)
    grid = Grid(
        shape=shape,
        side=config.side * (shape[-1] / config.size),
        dtype=np.dtype(np.float32 if config.precision == "single" else np.float64),
        fields=1 if is_complex else config.species,
        is_complex=is_complex,
    )
    return Problem(
        grid=grid,
        equation=equation,
        noise=noise,
        reader=reader,
        stepper=STEPPERS[config.method],
        dt=config.dt or usual_dt,
        usual_dt=usual_dt,
        highest=highest,
        transform=config.transform,
        sharing=config.transpose == "auto",
    )


def _reaction_diffusion(config: Config, noise: Noise | None) -> ReactionDiffusion:
    # Negative densities do not react, so an unstable run can come to rest below zero instead of
    # overflowing. Noise may take a sound run there too, if slots are few or the noise is frozen.
    per_slot = 1 / noise.volume if noise else 0.0
    wandering = 100 / math.sqrt(config.slots) if config.noise == "frozen" else 0.0
    return ReactionDiffusion(
        drift=drift_of(config.model),
        swaps=swap_rates(config.model, config.movement),
        bound=3 + 10 * math.sqrt(per_slot) + per_slot + wandering,
        floor=-(0.02 + per_slot + wandering),
    )


def _refuse_swapping_rules(config: Config) -> None:
    """On a lattice they move individuals, and here they would do nothing."""
    names = ("0", *config.species_names)
    for rule in config.model.rules:
        if not any(transfer(rule)):
            shown = (" + ".join(names[s] for s in side) for side in (rule.before, rule.after))
            raise BadInput(
                f"The rule {' -> '.join(shown)} changes no density, and engine = {config.engine} "
                "has no neighbours to swap. Use mobility_factors or delta_hopping, or a lattice."
            )


def _noise(config: Config, seed: int) -> Noise:
    fluxes = flux_channels(swap_rates(config.model, config.movement))
    return Noise(
        reactions=reaction_channels(config.model),
        fluxes=fluxes if config.exchange_noise else None,
        volume=config.slots / config.geometry.sites,
        frozen_at=_fixed_point(config) if config.noise == "frozen" else None,
        seed=seed,
    )


def _fixed_point(config: Config) -> tuple[float, ...]:
    if config.is_papers_model:
        if config.selection and not config.reproduction:
            raise BadInput(
                "noise = frozen needs a coexistence point, and reproduction = 0 leaves none. "
                "Use noise = multiplicative, or give a reproduction above 0."
            )
        return (config.rates.start_density,) * 3
    drift = drift_of(config.model)
    if abs(drift.at(config.levels)).max() > _STILL * drift.fastest:
        raise BadInput(
            f"noise = frozen needs a fixed point, and the densities "
            f"{', '.join(f'{level:.4g}' for level in config.levels)} are none of this model. "
            "Give one as start_densities, or use noise = multiplicative."
        )
    return config.levels


def _ginzburg_landau(config: Config) -> GinzburgLandau:
    delta, forms = config.movement.delta, theory(config.rates)
    if config.form == "a" and (config.c is not None or config.mutation):
        given = f"mutation = {config.mutation:g}" if config.c is None else f"c = {config.c:g}"
        raise BadInput(
            f"{given} does not go with form = a, which follows from the rates at no mutation. "
            "Remove it, or use form = b."
        )
    if config.form == "b" and (c := forms.c if config.c is None else config.c) is not None:
        return GinzburgLandau(delta=delta, growth=1, saturation=complex(1, c))
    if not (forms.c1 and forms.c2) or forms.c3 is None or forms.omega is None:
        raise BadInput(
            f"selection = {config.selection:g} and reproduction = {config.reproduction:g} give no "
            "CGLE: both must be above 0. Change them, or give c with form = b."
        )
    saturation = forms.c2 * complex(1, -forms.c3)
    return GinzburgLandau(
        delta=delta, growth=complex(forms.c1, -forms.omega), saturation=saturation
    )
