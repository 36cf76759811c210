"""The product works without what only Linux, or only Unix, has."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil

import rps_analysis
import rps_hpc
from rps_hpc import system
from stored_runs import ENGINES, assert_same_run, flags

NOT_EVERYWHERE = re.compile(
    r"/proc/|/sys/|sched_[gs]et|signal\.SIG(?!INT|TERM|_)"
    r"|import (resource|fcntl|pwd)|os\.(fork|getuid)"
)
BARE = """
import os, signal, sys
import numba, psutil, scipy.special
for name in ("SIGUSR1", "SIGHUP", "SIGCONT", "SIGKILL"):
    delattr(signal, name)
for name in ("sched_getaffinity", "setpgid", "fork"):
    delattr(os, name)
sys.modules["resource"] = sys.modules["fcntl"] = None

def refuse(path):
    # psutil has its own way on each system.
    is_ours = "psutil" not in sys._getframe(2).f_code.co_filename
    if is_ours and str(path).startswith(("/proc", "/sys")):
        raise FileNotFoundError(path)

sys.addaudithook(lambda event, arguments: event == "open" and refuse(arguments[0]))
os.readlink = lambda path, read=os.readlink: refuse(path) or read(path)
from rps_hpc import system
from rps_hpc.cli import main
assert system.memory_limits(1) == [] and "pid:" not in system.machine_name()
assert system.resident_peak(os.getpid()) > 0
import rps_hpc.bench.spectral
sys.exit(max(main(words.split()) for words in sys.argv[1:]))
"""


def test_one_module_holds_all_such_calls():
    roots = (Path(package.__file__).parent for package in (rps_hpc, rps_analysis))
    files = (
        path for root in roots for path in root.rglob("*.py") if "yardsticks" not in path.parts
    )
    assert [path.name for path in files if NOT_EVERYWHERE.search(path.read_text())] == ["system.py"]


def test_the_commands_work_when_they_are_taken_away(tmp_path):
    keys = ENGINES["lattice"]
    commands = [
        f"run {' '.join(flags(keys))} --until=1 -o run",
        "resume run --until=2",
        "sweep --size=20 --exchange=1,2 --until=900 --method=split --replicas=9 --workers=2 -o s",
        *("status run", "status s", "doctor .", "measure densities run", "pack run"),
    ]
    done = subprocess.run(
        [sys.executable, "-c", BARE, *commands], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    assert_same_run(tmp_path / "run", rps_hpc.run(out=tmp_path / "whole", until=2, **keys).path)


def test_a_folder_on_nfs_has_no_quick_locks(tmp_path, monkeypatch):
    mounts = {"/": "ext4", str(tmp_path): "nfs4", str(tmp_path / "scratch"): "lustre"}
    listed = [SimpleNamespace(mountpoint=place, fstype=kind) for place, kind in mounts.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda **_: listed)
    for folder, expected in (("home", False), ("scratch", True)):
        (tmp_path / folder).mkdir()
        (path := tmp_path / folder / "file").touch()
        assert system.has_quick_locks(path) is expected
