"""Imports point down, and each outside library has one home."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ENGINES = {"lattice", "metapopulation", "spectral", "lanes"}
LAYERS = [
    {"errors", "units", "threads", "presets"},
    {"model", "config", "fields", "schedule", "signals"},
    {"parallel", "simd", "images", "terrain"},
    {"engine"},
    {*ENGINES, "store", "reporting", "resources"},
    {"engines", "starts", "editing", "planning", "loop", "recording"},
    {"simulation", "runs", "estimates", "predicting"},
    {"sweeps"},
    {"slurm", "doctor", "bench", "reproduce"},
    {"cli"},
    {"__init__", "__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
HOMES = {
    "mpi4py": {"parallel"},
    "pyfftw": {"spectral", "bench"},
    "h5py": {"store"},
    "rps_analysis": {"cli", "reproduce"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


@pytest.mark.parametrize(
    "part", sorted({path.stem for path in ROOT.glob("rps_hpc/[a-z]*")} - {"py"})
)
def test_imports_point_down(part):
    for path in [*ROOT.glob(f"rps_hpc/{part}/**/*.py"), *ROOT.glob(f"rps_hpc/{part}.py")]:
        for package, *inner in imports(path):
            assert part in HOMES.get(package, {part}), f"{path} imports {package}"
            if package == "rps_hpc" and inner and inner[0] != part:
                assert HEIGHT[inner[0]] <= HEIGHT[part], f"{path} imports {inner[0]}"
                assert not {part, inner[0]} <= ENGINES, f"{path} imports {inner[0]}"


def test_the_analysis_needs_no_simulator():
    used = {
        names[0] for path in ROOT.glob("analysis/rps_analysis/**/*.py") for names in imports(path)
    }
    assert "numpy" in used
    assert not used & {"rps_hpc", "mpi4py", "numba"}
