"""Filling in a template, so that whatever a user typed stays text."""

import math
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from rps_hpc.errors import BadInput
from rps_hpc.parallel.launch import mpi_library


class _Template(Template):
    # The shell has its own uses for $.
    delimiter = "@"


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """What to ask of SLURM. `memory` is in bytes per rank."""

    name: str
    ranks: int
    seconds: float
    memory: int
    nodes: int | None = None
    partition: str | None = None
    account: str | None = None
    modules: Sequence[str] = ()
    mpi: str | None = None


def _printable(text: str) -> str:
    if not text.isprintable():
        raise BadInput(
            f"{text[:80]!r} holds a line break or a control character, which a job script "
            "cannot carry. Use a name without one."
        )
    return text


def _shell_word(text: str) -> str:
    return shlex.quote(_printable(text))


def _option(name: str, value: object) -> str:
    # sbatch has its own rules of quoting, in which only these two are special.
    text = _printable(str(value))
    if re.search(r'["\\]', text) or not text.strip():
        raise BadInput(
            f"{name} = {text[:80]!r} cannot be a SLURM option: it must be text without double "
            "quotes or backslashes. Give another."
        )
    return f"#SBATCH --{name}=" + (text if re.fullmatch(r"[\w.,:-]+", text) else f'"{text}"')


def job_name(folder: Path) -> str:
    return re.sub(r"[^\w.-]+", "_", folder.name, flags=re.ASCII)[:60] or "rps"


def whole_minutes(seconds: float) -> int:
    return math.ceil(seconds / 60)


def _limit(seconds: float) -> str:
    hours, minutes = divmod(whole_minutes(seconds), 60)
    return f"{hours // 24}-{hours % 24:02d}:{minutes:02d}:00"


def _plugin(allocation: Allocation) -> str:
    """Without the right one, srun starts ranks that cannot see each other."""
    if allocation.mpi or allocation.ranks == 1:
        return allocation.mpi or "none"
    library = mpi_library() or ""
    return "pmix" if "Open MPI" in library else "default" if "CRAY" in library.upper() else "pmi2"


def fill(
    template: str, allocation: Allocation, arguments: Sequence[str], **fields: int | str
) -> str:
    options: Mapping[str, object] = {
        "job-name": allocation.name,
        "partition": allocation.partition,
        "account": allocation.account,
        "nodes": allocation.nodes,
        "ntasks": allocation.ranks,
        "cpus-per-task": 1,
        "mem-per-cpu": f"{math.ceil(allocation.memory / 2**20)}M",
        "time": _limit(allocation.seconds),
    }
    # Not -u: the scripts of `module` often read variables that are not set.
    setup = ["set -e", *(f"module load {_shell_word(name)}" for name in allocation.modules)]
    plugin = _plugin(allocation)
    text = (files("rps_hpc.jobs") / f"{template}.sbatch").read_text(encoding="utf-8")
    return _Template(text).substitute(
        fields,
        options="\n".join(_option(n, value) for n, value in options.items() if value is not None),
        setup="\n".join(setup),
        srun="--unbuffered" + f" --mpi={_shell_word(plugin)}" * (plugin != "default"),
        rps=f"{_shell_word(sys.executable)} -m rps_hpc",
        arguments="".join(f"\\\n    {_shell_word(word)} " for word in arguments).rstrip(),
    )
