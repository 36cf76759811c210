"""The Plan of the engines pde, spde and cgle."""

import math
from dataclasses import replace
from functools import partial

from rps_hpc.config import Config
from rps_hpc.engine import Plan
from rps_hpc.errors import BadInput
from rps_hpc.model.patterns import named_pattern
from rps_hpc.parallel import Comm
from rps_hpc.spectral.advice import warnings_about
from rps_hpc.spectral.engine import SpectralEngine, snapshot_layout
from rps_hpc.spectral.equations import GinzburgLandau
from rps_hpc.spectral.problem import Problem, problem_of
from rps_hpc.spectral.saved import saved_layout
from rps_hpc.spectral.starts import amplitude_fault, density_fault

# Per byte of a layer and stage.
_SECONDS = {"vector": 4e-10, "fftw": 1e-9}
_CALL_SECONDS = 1e-5


def plan_spectral(config: Config, ranks: int) -> Plan:
    problem = problem_of(config)
    grid, equation = problem.grid, problem.equation
    if ranks > grid.size:
        raise BadInput(
            f"size = {grid.size} has fewer rows than there are ranks, {ranks}. "
            f"Use at most {grid.most_ranks} ranks, or a size of at least {ranks * grid.cell}."
        )
    derived: dict[str, float | int | str] = {
        "spacing": grid.side / grid.size,
        "transform": problem.transform,
    }
    if problem.noise:
        derived["slots_per_point"] = problem.noise.volume
    fault = density_fault
    if isinstance(equation, GinzburgLandau):
        twist = equation.saturation.imag / equation.saturation.real
        derived |= {"c": twist} if config.form == "b" else {"c3": -twist}
        fault = partial(amplitude_fault, amplitude=equation.amplitude)
    seconds = _CALL_SECONDS + _SECONDS[problem.transform] * _layer_bytes(problem)
    return Plan(
        dt=problem.dt,
        build=lambda comm: SpectralEngine(comm, problem),
        snapshot=snapshot_layout(grid),
        memory=_memory(problem, ranks),
        checkpoint=(2 + equation.needs_laplacian) * saved_layout(grid).nbytes,
        step_seconds=seconds * (problem.stepper.stages - 1 + _layers(problem)),
        compile=lambda: _rehearse(problem),
        start_fault=fault,
        derived=derived,
        warnings=tuple(warnings_about(config, problem, ranks)),
    )


def _layers(problem: Problem) -> int:
    return 1 + problem.equation.needs_laplacian + (problem.noise.layers if problem.noise else 0)


def _layer_bytes(problem: Problem) -> int:
    return math.prod(problem.grid.columns_shape) * problem.grid.dtype.itemsize


def _memory(problem: Problem, ranks: int) -> int:
    """Whether ranks can share memory is not yet known, so each layer may be held twice."""
    grid, equation, stepper = problem.grid, problem.equation, problem.stepper
    arrays = _layers(problem) * min(ranks, 2) + stepper.spectra
    factors = stepper.factors + equation.needs_laplacian + bool(problem.noise)
    if isinstance(equation, GinzburgLandau) and equation.growth.imag:
        factors *= 2
    table = grid.strips * grid.lanes * (grid.size // 2 + 1) * grid.dtype.itemsize
    tile = grid.fields * grid.row_length * grid.dtype.itemsize
    return arrays * _layer_bytes(problem) + factors * table + ranks * (_layers(problem) + 4) * tile


def _rehearse(problem: Problem) -> None:
    size = 2
    grid = replace(problem.grid, size=size)
    noise = problem.noise and replace(problem.noise, volume=math.inf)
    # So short a step cannot diverge, whatever the rates.
    tiny = replace(problem, grid=grid, noise=noise, highest=1, dt=problem.usual_dt / 100)
    engine = SpectralEngine(Comm(), tiny)
    engine.begin(named_pattern("uniform", size, [0.05] * (3 if grid.is_complex else grid.fields)))
    engine.advance(range(1))
    engine.observe()
