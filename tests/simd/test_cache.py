"""A warm kernel cache must never outlive the source that it was compiled from."""

import os
import shutil
import subprocess
import sys
from ctypes import CFUNCTYPE, c_int64
from pathlib import Path

import pytest

import rps_hpc
from rps_hpc.simd import generated
from rps_hpc.simd.codegen import Function

KERNEL = """
from rps_hpc.model.rules import MAX_SPECIES
from rps_hpc.simd.jit import kernel

@kernel
def answer():
    return MAX_SPECIES + {offset}
"""
ASK = "from {} import answer; print(answer(), len(answer.stats.cache_hits))"


@pytest.fixture
def ask(tmp_path):
    """Calls a kernel with a copy of the package. Gives its answer, and whether it was cached."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rps_hpc.__file__).parent, tmp_path / "rps_hpc", ignore=ignored)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def call(module):
        command = [sys.executable, "-c", ASK.format(module)]
        value, hits = subprocess.check_output(command, cwd=tmp_path, env=env).split()
        return int(value), bool(int(hits))

    return call


def test_a_constant_from_another_folder_is_not_kept_after_an_upgrade(ask, tmp_path):
    (tmp_path / "rps_hpc/simd/probe.py").write_text(KERNEL.format(offset=0))
    assert [ask("rps_hpc.simd.probe") for _ in range(2)] == [(15, False), (15, True)]
    rules = tmp_path / "rps_hpc/model/rules.py"
    rules.write_text(rules.read_text().replace("MAX_SPECIES = 15", "MAX_SPECIES = 14"))
    assert ask("rps_hpc.simd.probe") == (14, False)


def test_generated_source_counts_by_its_content_and_not_its_date(ask, tmp_path):
    source, answers = tmp_path / "generated.py", []
    for offset in (1, 1, 2):
        source.write_text(KERNEL.format(offset=offset))
        os.utime(source, (0, 0))
        answers.append(ask("generated"))
    assert answers == [(16, False), (16, True), (17, False)]


def test_generated_kernels_are_compiled_once_and_again_if_damaged(monkeypatch, tmp_path):
    written = []

    def write_sum(bits, addend):
        written.append(addend)
        function = Function(1, bits)
        function.return_(function.parameters[0] + addend)
        return function

    def call(addend):
        # As in a new process.
        generated._loaded.__wrapped__(write_sum, addend, 128)
        return CFUNCTYPE(c_int64, c_int64)(generated.generate(write_sum, addend))(40)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(generated, "vector_bits", lambda: 128)
    assert (call(2), call(2), written) == (42, 42, [2])
    (path,) = tmp_path.rglob("*.o")
    for damaged in (b"", path.read_bytes()[:-9] + bytes(range(9))):
        path.write_bytes(damaged)
        call(2)
    assert written == [2] * 3
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(path))
    assert call(3) == 43


@pytest.fixture
def probe(tmp_path):
    (tmp_path / "probe.py").write_text(KERNEL.format(offset=0))
    return "probe"


def test_a_damaged_kernel_is_compiled_anew(ask, probe, tmp_path):
    ask(probe)
    (path,) = (tmp_path / "cache").rglob("*.o")
    for damaged in (b"", path.read_bytes()[:-9] + bytes(range(9))):
        path.write_bytes(damaged)
        assert [ask(probe) for _ in range(2)] == [(15, False), (15, True)]


@pytest.mark.mounts
def test_a_full_cache_stops_no_run(tmp_path):
    script = 'mount -t tmpfs -o size=4k none "$XDG_CACHE_HOME" && exec "$@"'
    words = ["-m", "rps_hpc", "run", "--size=8", "--exchange=1", "--until=1", "-o", tmp_path / "o"]
    (home := tmp_path / "home").mkdir()
    command = ["unshare", "-m", "bash", "-c", script, "bash", sys.executable, *words]
    subprocess.run(command, env=os.environ | {"XDG_CACHE_HOME": str(home)}, check=True)


def test_processors_that_compile_at_once_each_find_their_own_kernel(probe, tmp_path):
    def start(cpu):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_CPU_NAME": cpu}
        command = [sys.executable, "-c", ASK.format(probe)]
        return subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE)

    for expected in (b"15 0\n", b"15 1\n"):
        assert [each.communicate()[0] for each in [*map(start, ["generic", ""])]] == [expected] * 2
    assert len(list((tmp_path / "cache").rglob("*.*"))) == 2
