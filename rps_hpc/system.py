"""All that only some operating systems offer, each with what to do without it."""

import os
import signal
import socket
from contextlib import suppress
from functools import lru_cache
from math import ceil
from pathlib import Path

import psutil


def signals_named(*names: str) -> tuple[signal.Signals, ...]:
    """Return those of these signals that the system has."""
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


def can_spawn_workers() -> bool:
    """Return whether a child process can inherit a socket, and have a process group of its own."""
    return hasattr(os, "setpgid")


def core_count() -> int:
    """Count the cores that this process may use, given its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(ceil(int(quota) / int(period)))
    return min(limits)


def memory_limits(processes: int) -> list[int]:
    """Return the limits in bytes that a container, SLURM or the shell puts on these processes."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kind, name = line.split(":", 2)
            file = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(kind)
            group = Path("/sys/fs/cgroup", kind, name.lstrip("/"))
            for folder in (group, *group.parents) if file else ():
                with suppress(OSError, ValueError):
                    limits.append(int((folder / str(file)).read_text()))
    with suppress(ImportError):
        import resource

        if (each := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(each * processes)
    return limits


def resident_peak(pid: int) -> int:
    """Return the most bytes that a process has held; where that is not kept, those it holds now."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return psutil.Process(pid).memory_info().rss


def machine_name() -> str:
    """Name this machine. Containers can share a host name and not see each other's processes."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


@lru_cache(16)
def _is_on_nfs(folder: Path) -> bool:
    mounts = []
    with suppress(OSError):
        mounts = [
            m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)
        ]
    # Of two mounts in one place, the later hides the earlier.
    inner = sorted(mounts, key=lambda mount: len(mount.mountpoint))
    return bool(inner) and inner[-1].fstype.lower().startswith("nfs")


def has_quick_locks(path: Path) -> bool:
    """Return whether parts of this file can be locked, and without asking an NFS server."""
    if _is_on_nfs(path.resolve().parent):
        return False
    with suppress(ImportError, OSError), path.open("rb") as file:
        import fcntl

        fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
        return True
    return False
