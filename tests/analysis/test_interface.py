"""The public names: all that were released, each documented, and none slow to reach."""

import inspect
import subprocess
import sys

import pytest

import rps_analysis
from rps_analysis import ensembles

RELEASED = """
BadInput Estimate NothingToMeasure Run Sweep amplitude cgle_field clusters correlation extensivity
extinction free_energy frequency lifetime lyapunov manifold mean_densities measure movie normal_form
open_run open_sweep phase picture plot radial_spectrum report series_frequency simplex
time_correlation time_mean tracks velocity vortices wavelength
"""
PUBLIC = {
    name: getattr(package, name)
    for package in (rps_analysis, ensembles)
    for name in package.__all__
}


def test_released_names_remain(spiral_run):
    assert set(RELEASED.split()) <= set(rps_analysis.__all__)
    frame = rps_analysis.open_run(spiral_run).snapshots[0]
    aliases = frame.species.oddity, frame.space.oddity, frame.space.unflat
    assert (*aliases, rps_analysis.vortices(frame).oddity) == (None,) * 4


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - {"plot", "sweep_observable"}))
def test_a_docstring_names_every_parameter(name):
    """The two left out refer to `measure` and `observable` for theirs."""
    public = PUBLIC[name]
    assert public.__doc__.splitlines()[0].endswith(".")
    if inspect.isfunction(public):
        parameters = inspect.signature(public).parameters
        assert [one for one in parameters if f" {one}: " not in public.__doc__] == []


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import rps_analysis.errors", "numpy"),
        ("import rps_analysis as a; a.open_run(RUN)", "scipy"),
        ("import rps_analysis as a; a.measure('densities', RUN)", "matplotlib"),
    ],
)
def test_nothing_waits_for_a_library_that_it_does_not_use(code, unwanted, spiral_run):
    script = f"import sys; RUN = {str(spiral_run)!r}; {code}; print({unwanted!r} in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
