"""`sweep`: replicas over lists and ranges of keys, from the request to the folder."""

import os
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from rps_hpc.config import Source
from rps_hpc.ensemble import estimates
from rps_hpc.ensemble.agenda import Options, draw_up
from rps_hpc.ensemble.dealer import Dealer, Terms
from rps_hpc.ensemble.members import compile_for
from rps_hpc.ensemble.points import Point
from rps_hpc.ensemble.request import Request, read_request, read_task, whole_option
from rps_hpc.ensemble.results import SweepResult, announce, conclude, stop_reason_of
from rps_hpc.ensemble.units import unfinished
from rps_hpc.ensemble.worker import Worker, by_post
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.formatting import show_bytes
from rps_hpc.io import provenance
from rps_hpc.io.folder import claimed, making, refuse_occupied
from rps_hpc.io.lock import FolderLock
from rps_hpc.io.sweep_folder import SweepFolder, found_sweep
from rps_hpc.parallel import Comm, as_comm, in_turns, on_root, together
from rps_hpc.parallel.post import MpiPost, PipePost
from rps_hpc.parallel.teams import team_of, usable_cores
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.resources import memory_on_node
from rps_hpc.runtime.signals import catching_signals


def sweep(
    source: Source = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    task: str | tuple[int, int] | None = None,
    merge: bool = False,
    workers: int | None = None,
    ranks_per_member: int = 1,
    quiet: bool = False,
    comm: Any = None,
    **keys: Any,
) -> SweepResult:
    """Collective. Run `replicas` replicas at every combination of the values of `keys`.

    A key takes a value, a list, or a text such as "1e-5:1e-2:16log". If `out` holds a sweep,
    what is missing from it is run, and new replicas and points are added. `task` does one share
    of the work, and `merge` joins the shares. Without MPI, `workers` processes are used, by
    default one per core. A signal leaves checkpoints and then ends the script, as in `run`.
    """
    comm, began = as_comm(comm), monotonic()
    options = Options(
        folder=None if out is None else Path(out),
        force=force,
        task=None if task is None else read_task(task),
        merge=merge,
        ranks_per_member=whole_option("ranks_per_member", ranks_per_member),
    )
    workers = None if workers is None else whole_option("workers", workers)
    _refuse_clashes(comm, options, workers)
    request = on_root(comm, lambda: read_request(source, keys))
    with catching_signals(out is not None) as signals, ExitStack() as claims:
        terms = Terms(
            reporter=Reporter(comm, quiet),
            signals=signals,
            deadline=began + request.walltime,
            checkpoint_every=request.checkpoint_every,
        )
        result = _Launch(comm, request, options, terms, workers).run(claims)
        signals.caught = int(comm.highest(signals.caught))
    signals.pass_on()
    return result


def _refuse_clashes(comm: Comm, options: Options, workers: int | None) -> None:
    modes = [name for name in ("task", "merge", "force") if getattr(options, name)]
    if len(modes) > 1:
        raise BadInput(f"{modes[0]} and {modes[1]} cannot be given together. Give one at a time.")
    if options.folder is None and (options.task or options.merge):
        raise BadInput(f"{modes[0]} needs the folder that all tasks share. Give it as out.")
    if comm.size % options.ranks_per_member and not options.merge:
        raise BadInput(
            f"ranks_per_member = {options.ranks_per_member} does not divide the {comm.size} "
            "rank(s) of this launch. Start a multiple of it with mpiexec or srun."
        )
    if comm.size > 1 and (workers or 1) > 1:
        raise BadInput(f"workers = {workers} is for a launch without MPI. Leave it out.")


def _kind(point: Point) -> object:
    """Points of one kind need the same kernels: a rate matters only in being there."""
    if point.lanes:
        return None
    values = (value for name, value in point.config.settings().items() if name != "seed")
    return tuple(value != 0 if isinstance(value, float) else value for value in values)


@dataclass
class _Launch:
    """Only rank 0 has the agenda, the folder and the dealer."""

    comm: Comm
    request: Request
    options: Options
    terms: Terms
    workers: int | None

    def run(self, claims: ExitStack) -> SweepResult:
        comm, options, path, lock = self.comm, self.options, self.options.folder, None
        if path:
            on_root(comm, lambda: refuse_occupied(path, force=True))
        # Bad input must leave no folder behind.
        if fresh := not comm.broadcast(options.adds):
            self._prepare()
        if path and options.task:
            on_root(comm, lambda: self._found(path) if fresh else None)
        elif path:
            lock = claims.enter_context(claimed(comm, path))
        # Another job may have come since the first look.
        if comm.broadcast(options.adds):
            self._prepare()
        if on_root(comm, lambda: self._begin(lock)):
            self._work()
        return self._shared_result()

    def _shared_result(self) -> SweepResult:
        whole = []

        def finish() -> SweepResult:
            whole.append(self._finish())
            return whole[0].for_other_ranks()

        shared = on_root(self.comm, finish)
        return whole[0] if whole else shared

    def _prepare(self) -> None:
        def needs() -> tuple[int, int]:
            self._agenda = draw_up(self.request, self.options)
            points, team = self._agenda.points, self.options.ranks_per_member
            each = estimates.worker_memory(points, team) // team
            results = estimates.results_memory(points)
            if self.workers is None:
                affordable = (memory_on_node(1) - results) // each
                self.workers = max(1, min(usable_cores(), affordable)) if self.comm.size == 1 else 1
            if self.options.folder and self._agenda.units:
                busy = min(self.workers * self.comm.size // team, len(self._agenda.units))
                estimates.require_disk(self.options.folder, points, busy)
            processes = min(self.workers, len(self._agenda.units)) * (not self.options.merge)
            return each * processes, results

        each, results = on_root(self.comm, needs)
        neighbours = self.comm.node().size
        needed = each * neighbours + results * (self.comm.rank == 0)
        with together(self.comm):
            if needed > (available := memory_on_node(neighbours)):
                raise BadInput(
                    f"This sweep needs {show_bytes(needed)} of memory on a node that has "
                    f"{show_bytes(available)} to give. Use a smaller size, a longer every, fewer "
                    "workers per node, or more ranks per member."
                )

    def _found(self, path: Path) -> None:
        with making(path):
            found_sweep(path, self._agenda.ledger)

    def _begin(self, lock: FolderLock | None) -> bool:
        """Whether there is work to do."""
        agenda, options, self._folder = self._agenda, self.options, None
        working = bool(agenda.units) and not options.merge
        announce(self.terms.reporter, agenda, working)
        if working:
            launch = provenance.launch_record(self.comm.size, 0.0, provenance.versions())
            del launch["time"]
            agenda.ledger.restarts.append(launch | {"task": options.writer})
        if options.folder and not agenda.settled:
            self._folder = SweepFolder(
                options.folder, agenda.ledger, options.writer, lock, agenda.merged
            )
            if working:
                self._folder.publish("running")
        self._dealer = Dealer(agenda.units, agenda.ledger, self._folder, self.terms)
        return working

    def _compile(self) -> None:
        """Once, before many processes would each do it."""

        def kinds() -> list[Point]:
            points = (unit.point for unit in self._agenda.units)
            return list({_kind(point): point for point in points}.values())

        def work() -> None:
            for point in points:
                # Its members will fail one by one, and be recorded.
                with suppress(RunFailed):
                    compile_for(point, self.options.ranks_per_member)

        points = on_root(self.comm, kinds)
        in_turns(self.comm, work)

    def _work(self) -> None:
        comm, size, signals = self.comm, self.options.ranks_per_member, self.terms.signals
        self._compile()
        pipes = PipePost()
        post = MpiPost(comm) if comm.size > 1 else pipes

        def hire(units: int) -> None:
            for _ in range(min(units, (self.workers or 1) - 1)):
                # The work gets done with fewer helpers too.
                with suppress(OSError):
                    pipes.hire("rps_hpc.ensemble.helper")

        with closing(pipes), team_of(comm, size) as team:
            if comm.rank == 0:
                self._dealer.open(post, set(range(0, comm.size, size)), hire)
                Worker(team, self._dealer.exchange, signals).run()
                self._dealer.close()
            else:
                Worker(team, by_post(post), signals).run()
            post.close()

    def _finish(self) -> SweepResult:
        agenda, dealer = self._agenda, self._dealer
        left = sum(unit.replicas for unit in unfinished(agenda.units, agenda.ledger))
        reason = stop_reason_of(agenda.ledger, left, dealer.stop_reason)
        trouble = dealer.error if left else None
        try:
            if self._folder:
                self._folder.publish(reason)
        except OSError as error:
            trouble = error
        if trouble:
            raise RunFailed(
                f"Cannot write to {str(self.options.folder)!r}: {trouble}. What was saved before "
                "stays; make room, and run the same command again."
            )
        return conclude(self.terms.reporter, agenda.ledger, self.options, reason, left)
