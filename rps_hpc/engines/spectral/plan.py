"""The Plan of the engines pde, spde and cgle."""

import math
from dataclasses import replace
from functools import partial

from rps_hpc.engines.base import Kernel, Plan
from rps_hpc.engines.initial_fields import amplitude_fault, density_fault
from rps_hpc.engines.spectral.advice import extent, warnings_about
from rps_hpc.engines.spectral.decomposition.global_layout import saved_layout, snapshot_layout
from rps_hpc.engines.spectral.engine import SpectralEngine
from rps_hpc.engines.spectral.equations.ginzburg_landau import GinzburgLandau
from rps_hpc.engines.spectral.fft.transform import transform_name
from rps_hpc.engines.spectral.problem import SpectralProblem, problem_of
from rps_hpc.errors import BadInput
from rps_hpc.initial.patterns import named_pattern
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.jit import vector_slowness

# Per byte of a layer and stage.
_SECONDS = {"vector": 3.8e-10, "fftw": 1.2e-9}
_CALL_SECONDS = 6e-6


def plan_spectral(setup: Setup, ranks: int) -> Plan:
    """Plan one of the three engines. Raise BadInput for keys or a rank count that it refuses."""
    problem = problem_of(setup)
    grid, equation, stepper = problem.grid, problem.equation, problem.stepper
    if ranks > grid.height * grid.planes:
        raise BadInput(
            f"{extent(setup.space)} has fewer rows than there are ranks, {ranks}. "
            f"Use at most {grid.most_ranks} ranks, or a larger grid."
        )
    axes = grid.shape[: setup.space.dimensions]
    transforms = sorted({transform_name(count, problem.options.transform) for count in axes})
    derived: dict[str, float | int | str] = {
        "spacing": grid.side / grid.size,
        "transform": " and ".join(transforms),
    }
    if problem.noise:
        derived["slots_per_point"] = problem.noise.volume
    fault = density_fault
    if isinstance(equation, GinzburgLandau):
        dispersion = equation.saturation.imag / equation.saturation.real
        derived |= {"c": dispersion} if problem.options.form == "b" else {"c3": -dispersion}
        fault = partial(amplitude_fault, amplitude=equation.amplitude)
    transformed = 2 * grid.plane_bytes if grid.is_box else grid.plane_bytes
    seconds = _CALL_SECONDS + _SECONDS[transforms[0]] * transformed * math.sqrt(vector_slowness())
    return Plan(
        kernel=Kernel(f"spectral {stepper.name}", stepper.version),
        dt=problem.dt,
        build=lambda comm: SpectralEngine(comm, problem),
        snapshot=snapshot_layout(grid),
        memory=_memory(problem, ranks),
        checkpoint=(problem.state_layers + 1) * saved_layout(grid).nbytes,
        step_seconds=seconds * (stepper.stages - 1 + _layers(problem)),
        record_seconds=seconds / 2,
        compile=lambda: _compile(problem),
        start_fault=fault,
        derived=derived,
        warnings=tuple(warnings_about(setup, problem, ranks)),
    )


def _layers(problem: SpectralProblem) -> int:
    noisy = problem.noise.layers(problem.grid) if problem.noise else 0
    return problem.state_layers + noisy


def _memory(problem: SpectralProblem, ranks: int) -> int:
    """Whether ranks can share memory is not yet known, so each layer may be held twice."""
    grid, equation, stepper = problem.grid, problem.equation, problem.stepper
    groups, spectrum = grid.strips, grid.plane_bytes
    layer, regrouping = spectrum, 0
    if grid.is_box:
        groups *= grid.height
        spectrum = grid.depth_bytes
        layer += spectrum
        # A checkpoint's copies, and one more on its way between ranks.
        regrouping = (problem.state_layers + min(ranks, 2)) * saved_layout(grid).nbytes
    arrays = _layers(problem) * min(ranks, 2) * layer + stepper.spectra * spectrum + regrouping
    # The Laplacian and the noise have a table of one factor each.
    factors = stepper.factors + problem.state_layers - 1 + (1 if problem.noise else 0)
    if isinstance(equation, GinzburgLandau) and equation.exact_rate.imag:
        factors *= 2
    table = groups * grid.elements * (grid.shape[0] // 2 + 1) * grid.dtype.itemsize
    tile = grid.fields * grid.row_length * grid.dtype.itemsize
    return arrays + factors * table + ranks * (_layers(problem) + 4) * tile


def _compile(problem: SpectralProblem) -> None:
    # Seven points take FFTW, as the true number would.
    shape = tuple(7 if transform_name(n, "auto") == "fftw" else 2 for n in problem.grid.shape)
    grid = replace(problem.grid, shape=shape)
    noise = replace(problem.noise, volume=math.inf) if problem.noise else None
    # So short a step cannot diverge, whatever the rates.
    dt, highest = problem.usual_dt / 100, (1,) * len(shape)
    engine = SpectralEngine(
        Comm(), replace(problem, grid=grid, noise=noise, highest=highest, dt=dt)
    )
    engine.begin(named_pattern("uniform", shape, [0.05] * (3 if grid.is_complex else grid.fields)))
    engine.advance(range(1))
    engine.observe()
