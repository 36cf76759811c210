"""From a sweep's folder to its numbers, tables and plots."""

import csv
import io
import json

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from rps_analysis import BadInput, NothingToMeasure, plot
from rps_analysis.ensembles import extinction, lifetime, open_sweep
from rps_analysis.plotting.figures import rendered
from rps_hpc import sweep
from rps_hpc.cli import main

QUIET = {"quiet": True, "workers": 1, "seed": 1}


@pytest.fixture(scope="module")
def curve(tmp_path_factory):
    keys = {"size": "20,30", "diffusion": "1e-5:1e-3:5log", "until": "N", "replicas": 1024}
    return sweep(out=tmp_path_factory.mktemp("curve"), **keys, **QUIET)


@pytest.fixture
def said(capsys):
    def run(*words):
        assert main([str(word) for word in words]) == 0
        return capsys.readouterr()

    return run


def rows_of(output):
    return list(csv.DictReader(io.StringIO(output.out)))


def column_at(curve, row, name):
    table = curve.replicas
    here = (table["size"] == int(row["size"])) & (table["diffusion"] == float(row["diffusion"]))
    return table[name][here]


def test_extinction_as_csv_and_json(curve, said):
    rows = rows_of(said("measure", "extinction", curve.path, "--csv"))
    assert len(rows) == 10
    for row in rows:
        share = np.isfinite(column_at(curve, row, "fixation")).mean()
        assert float(row["low"]) <= float(row["probability"]) == share <= float(row["high"])
        assert float(row["mobility"]) == approx(4 * float(row["diffusion"]))
    told = json.loads(said("measure", "extinction", curve.path, "--json").out)
    for half in told["halfway"]:
        mine = [point for point in told["points"] if point["size"] == half["size"]]
        assert all((p["mobility"] < half["value"]) == (p["probability"] < 0.5) for p in mine)
        assert 0 < half["error"] < 0.3 * half["value"]
    assert [half["size"] for half in told["halfway"]] == [20, 30]


def test_an_earlier_time_and_the_first_extinction(curve, said):
    flags = ("--time", 100, "--event", "first_extinction", "--csv")
    for row in rows_of(said("measure", "extinction", curve.path, *flags)):
        assert int(row["extinct"]) == (column_at(curve, row, "first_extinction") <= 100).sum()


def test_lifetimes_and_survival_as_csv(curve, said):
    output = said("measure", "lifetime", curve.path, "--csv")
    rows = rows_of(output)
    assert "outlived until" in output.err and not rows[0]["mean"]
    for row in rows:
        times = column_at(curve, row, "fixation")
        assert int(row["censored"]) == np.isnan(times).sum()
        lived = np.nan_to_num(times - 0.25, nan=float(row["end"]))
        assert float(row["restricted_mean"]) == approx(lived.mean())
        if row["censored"] == "0":
            assert float(row["mean"]) == approx(lived.mean())
        elif row["mean"]:
            assert float(row["mean"]) > lived.mean()
    for row in rows_of(said("measure", "survival", curve.path, "--csv"))[::37]:
        dead = column_at(curve, row, "fixation") <= float(row["time"])
        assert float(row["survival"]) == approx(1 - dead.mean())


@pytest.mark.parametrize("what", ["extinction", "lifetime"])
def test_plots_are_written(what, curve, said, tmp_path):
    said("plot", what, curve.path, "-o", tmp_path / "plot.png")
    with Image.open(tmp_path / "plot.png") as image:
        assert len(image.convert("RGB").getcolors(2**24)) > 100


def test_the_plot_shows_the_measured_values(curve):
    found = extinction(open_sweep(curve))
    drawn = plot("extinction", curve).axes[0].containers[1][0].get_xydata()
    expected = [[row["mobility"], row["probability"]] for row in found.points if row["size"] == 30]
    assert drawn.tolist() == expected


@pytest.mark.parametrize(
    "keys",
    [{"exchange": "0,1", "until": 0}, {"start": "random,stripes"}, {"replicas": 1, "until": 1e4}],
)
def test_odd_sweeps_still_give_json_and_plots(keys, tmp_path):
    sweep(out=tmp_path, **{"size": 5, "exchange": 1, "until": 30, "replicas": 9} | keys, **QUIET)
    for name, measure in (("extinction", extinction), ("lifetime", lifetime)):
        found = measure(open_sweep(tmp_path))
        assert json.loads(json.dumps(found.as_dict(), allow_nan=False))["points"] == found.points
        assert rendered(plot(name, tmp_path), "png", dpi=30).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options", [{"time": 401}, {"level": 95}, {"event": "death"}, {"along": "selection"}]
)
def test_bad_options_are_refused(options, curve):
    with pytest.raises(BadInput, match=next(iter(options))):
        extinction(open_sweep(curve), **options)


def test_a_sweep_without_series_is_not_damaged(curve):
    stored = open_sweep(curve)
    with pytest.raises(NothingToMeasure, match="--every"):
        stored.series(stored.points[0])


def test_nothing_dies_out_in_the_rate_equations(tmp_path):
    sweep(out=tmp_path, engine="ode", until=1, **QUIET)
    with pytest.raises(NothingToMeasure, match="no individuals"):
        lifetime(open_sweep(tmp_path))
