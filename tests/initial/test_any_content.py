"""Whatever a file holds, reading it gives a result or one line of BadInput, quickly."""

import io
from time import process_time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image
from scipy.io import savemat

from grid_inputs import LABELS, read, save_hdf5_mat
from rps_hpc import BadInput

KEYS = st.sampled_from(["start", "habitat", "selection_map"])
PAINTED = np.array([(0, 0, 0), (255, 0, 0), (0, 128, 0), (0, 0, 255)], np.uint8)[LABELS]
SAVERS = {
    "csv": lambda path: np.savetxt(path, LABELS, "%d", ","),
    "npy": lambda path: np.save(path, LABELS),
    "npz": lambda path: np.savez_compressed(path, LABELS),
    "mat": lambda path: savemat(path, {"A": LABELS}),
    "7.mat": lambda path: savemat(path, {"A": LABELS}, do_compression=True),
    "73.mat": lambda path: save_hdf5_mat(path, A=LABELS),
    "tif": lambda path: Image.fromarray(LABELS.astype(np.float32)).save(path),
    **dict.fromkeys(["png", "gif", "jpg", "bmp"], lambda path: Image.fromarray(PAINTED).save(path)),
}


def survives(key, value, **keys):
    began = process_time()
    try:
        values = read(key, value, **keys)
    except BadInput as error:
        assert "\n" not in str(error)
    else:
        assert 0 <= values.min() <= values.max() <= (3 if key == "start" else 1)
    assert process_time() - began < 10


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("content")


@pytest.mark.parametrize("suffix", SAVERS)
@given(
    key=KEYS,
    changes=st.lists(st.tuples(st.integers(0, 300) | st.integers(0), st.integers(0, 255))),
    kept=st.just(1.0) | st.floats(0, 1),
)
def test_a_damaged_file(suffix, folder, key, changes, kept):
    SAVERS[suffix](path := folder / f"grid.{suffix}")
    content = bytearray(path.read_bytes())
    for place, byte in changes:
        content[place % len(content)] = byte
    path.write_bytes(content[: int(kept * len(content))])
    survives(key, path)


@settings(max_examples=200)
@given(key=KEYS, content=st.binary() | st.text('01,;. \t\n"#Ax-\xa0').map(str.encode))
def test_any_bytes(folder, key, content):
    (folder / "grid").write_bytes(content)
    survives(key, folder / "grid", size=2, height=2)


@settings(max_examples=100)
@given(key=KEYS, array=arrays.arrays(arrays.scalar_dtypes(), st.sampled_from([(2, 2), (2,), ()])))
def test_any_array(key, array):
    survives(key, array, size=2, height=2)


def test_a_mat_file_with_an_unknown_type_code_does_not_crash_the_process(folder):
    savemat(buffer := io.BytesIO(), {"A": LABELS})
    content = bytearray(buffer.getvalue())
    content[177] = 0x7F
    (folder / "a.mat").write_bytes(content)
    with pytest.raises(BadInput, match="no known type"):
        read("start", folder / "a.mat")
