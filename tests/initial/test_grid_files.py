import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from grid_inputs import LABELS, MASK, SHARES, read, save_hdf5_mat
from rps_hpc import BadInput

KINDS = [("start", LABELS), ("habitat", MASK), ("selection_map", SHARES)]


def joined(grid, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in grid)


def as_r(grid, separator, corner):
    header = corner + separator.join(f'"V{at + 1}"' for at in range(grid.shape[1]))
    rows = ([f'"{at}"', *row] for at, row in enumerate(grid, 1))
    return f"{header}\n{joined(rows, separator)}".upper()


TEXTS = {
    "pandas": lambda grid: pd.DataFrame(grid).to_csv(),
    "pandas, no index": lambda grid: pd.DataFrame(grid).to_csv(index=False),
    "pandas, no header": lambda grid: pd.DataFrame(grid).to_csv(header=False),
    "pandas, named index": lambda grid: pd.DataFrame(grid).rename_axis("y").to_csv(),
    "pandas, tabs": lambda grid: pd.DataFrame(grid).to_csv(sep="\t"),
    "pandas, blanks": lambda grid: pd.DataFrame(grid).to_csv(sep=" "),
    "pandas, German": lambda grid: pd.DataFrame(grid * 1.0).to_csv(sep=";", decimal=","),
    "write.csv": lambda grid: as_r(grid, ",", '"",'),
    "write.table": lambda grid: as_r(grid, " ", ""),
    "save -ascii": lambda grid: "".join("".join(f"{v:16.7e}" for v in r) + "\n" for r in grid * 1),
    "Excel": lambda grid: "\ufeffsep=;\r\n" + joined(grid * 1.0, ";", ";;\r\n").replace(".", ","),
    "title": lambda grid: f"Plot 7,,,\n,,,\n{joined(grid)},,,\n",
    "offset": lambda grid: joined([["", *row] for row in grid], end="\r"),
    "comments": lambda grid: f"% made today\n{joined(grid, ', ')}# the end",
}


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "grid.csv").write_bytes(text.encode(encoding))
        return tmp_path / "grid.csv"

    return write


@pytest.mark.parametrize(("key", "grid"), KINDS)
@pytest.mark.parametrize("form", TEXTS)
def test_text_is_read_as_programs_save_it(form, key, grid, written):
    assert_array_equal(read(key, written(TEXTS[form](grid))), grid)


@pytest.mark.parametrize(("key", "grid"), KINDS)
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("grid.dat", lambda path, grid: np.savetxt(path, grid, header="t = 0")),
        ("grid.txt", lambda path, grid: path.write_text(joined(grid, "\t"), "utf-16")),
        ("grid.npz", lambda path, grid: np.savez_compressed(path, grid, time=3)),
        ("grid.mat", lambda path, grid: savemat(path, {"A": grid, "t": 3, "note": "text"})),
        ("grid.mat", lambda path, grid: savemat(path, {"lattice": grid}, do_compression=True)),
        ("grid.mat", lambda path, grid: save_hdf5_mat(path, A=grid, t=3)),
    ],
)
def test_other_files_are_read(name, save, key, grid, tmp_path):
    save(tmp_path / name, grid)
    assert_array_equal(read(key, tmp_path / name), grid)


@pytest.mark.parametrize(
    ("name", "save"),
    [("a.npz", np.savez), ("a.mat", lambda p, **a: savemat(p, a)), ("a.mat", save_hdf5_mat)],
)
def test_one_of_several_arrays_must_be_named(name, save, tmp_path):
    box = np.stack([SHARES, 1 - SHARES, SHARES / 2, SHARES / 4])
    save(tmp_path / name, sites=LABELS, food=box)
    with pytest.raises(BadInput, match=r"several arrays.* colon.*'food'"):
        read("start", tmp_path / name)
    with pytest.raises(BadInput, match="no array called 'site'"):
        read("start", f"{tmp_path / name}:site")
    assert_array_equal(read("start", f"{tmp_path / name}:sites"), LABELS)
    assert_array_equal(read("selection_map", f"{tmp_path / name}:food", depth=4), box)


@pytest.mark.parametrize(
    ("words", "names", "separator"),
    [
        (["0", "A", "B", "C"], None, ","),
        ([".", "a", "b", "c"], None, ""),
        (["0", "1", "2", "3"], None, ""),
        (["empty", "Rock", "Scissors", "Paper"], "rock,scissors,paper", ";"),
        (["-", "R", "S", "P"], "rock,scissors,paper", " "),
        (["0", "C", "A", "B"], "C,A,B", "\t"),
    ],
)
def test_cells_may_name_species(words, names, separator, written):
    path = written(joined(np.array(words)[LABELS], separator))
    assert_array_equal(read("start", path, names=names), LABELS)


def test_a_letter_that_could_mean_two_species_is_refused(written):
    with pytest.raises(BadInput, match=r"holds '[ABC]'"):
        read("start", written(joined(np.array([*"0ABC"])[LABELS])), names="cat,ant,bee")


def test_a_first_row_that_counts_up_is_data_where_the_shape_fits(written):
    grid = np.array([[0, 1, 2, 3], [1, 0, 0, 2], [2, 3, 1, 1], [3, 0, 0, 0]])
    assert_array_equal(read("start", written(joined(grid)), size=4, height=4), grid)


@pytest.mark.parametrize("separator", [",", "\n"])
def test_a_line_may_be_a_row_or_a_column(separator, written):
    path = written(separator.join(map(str, LABELS[0])))
    assert_array_equal(read("start", path, dimensions=1, height=None), LABELS[:1].T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (joined(LABELS.T), r"\(24, 16\).* transposed"),
        (joined(np.pad(LABELS, (1, 0), "wrap")), r"\(17, 25\)"),
        (pd.DataFrame(LABELS[1:, 1:]).to_csv(), r"\(15, 23\)"),
        (joined(LABELS)[:-3], "line 16 has 23 values"),
        (joined(LABELS).replace("3", "NA"), "line 1 holds 'NA'"),
        (joined(LABELS).replace(",3,", ",,"), "empty cell"),
        (joined(LABELS - 1), "holds -1"),
        (joined(LABELS / 2), r"holds \d\.5"),
        ("", "no grid"),
        ("0\n" * 10**5, "over 1016 lines"),
        ("0," * 2**22, "too many for"),
    ],
    ids=lambda value: value[:12],
)
def test_a_doubtful_grid_is_refused_with_its_cause(text, message, written):
    with pytest.raises(BadInput, match=message):
        read("start", written(text))
