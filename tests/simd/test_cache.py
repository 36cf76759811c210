"""A warm kernel cache must never outlive the source that it was compiled from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rps_hpc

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
    generated, answers = tmp_path / "generated.py", []
    for offset in (1, 1, 2):
        generated.write_text(KERNEL.format(offset=offset))
        os.utime(generated, (0, 0))
        answers.append(ask("generated"))
    assert answers == [(16, False), (16, True), (17, False)]
