"""A one-node SLURM in a network of its own, which reaches nothing outside it."""

import os
import secrets
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from launching import launch_environment, wait_for

CONFIG = """\
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.sock
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/ctld.pid
SlurmdPidFile={home}/d.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MaxArraySize=50
FirstJobId={first_job}
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES State=UP
"""


class Slurm:
    def __init__(self, home, network):
        self.enter = ["nsenter", f"--net=/proc/{network}/ns/net"]
        self.env = launch_environment({"SLURM_CONF": home / "slurm.conf"})

    def __call__(self, *words, cwd=None, check=True):
        command = [*self.enter, *map(str, words)]
        done = subprocess.run(command, env=self.env, cwd=cwd, capture_output=True, text=True)
        assert not (check and done.returncode), done.stderr
        return done.stdout

    def job(self, number):
        shown = self("scontrol", "--oneliner", "show", "job", number)
        return dict(word.split("=", 1) for word in shown.split() if "=" in word)


@contextmanager
def started(command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), **quiet, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def private_slurm():
    with ExitStack() as stack:
        # Short, as it holds sockets.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        home.chmod(0o755)
        # MPICH names its shared memory by the job's id, and trips over what a killed job has left.
        first_job = 1 + secrets.randbelow(10**7)
        (home / "slurm.conf").write_text(
            CONFIG.format(host=socket.gethostname().split(".")[0], home=home, first_job=first_job)
        )
        holder = stack.enter_context(started(["unshare", "-n", "sleep", "3600"]))
        wait_for(lambda: Path(f"/proc/{holder.pid}/comm").read_text() == "sleep\n")
        slurm = Slurm(home, holder.pid)
        slurm("ip", "link", "set", "lo", "up")
        slurm("ip", "addr", "add", "127.0.0.2/8", "dev", "lo")
        slurm("mungekey", "-c", "-k", home / "munge.key")
        files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed"}
        munged = ["munged", "-F", *(f"--{flag}={home}/munge.{end}" for flag, end in files.items())]
        for daemon in (munged, ["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
            stack.enter_context(started([*slurm.enter, *daemon], env=slurm.env))
            wait_for((home / "munge.sock").exists)
        wait_for(lambda: "idle" in slurm("sinfo", check=False))
        try:
            yield slurm
        finally:
            slurm("scancel", "--full", "--signal=KILL", f"--user={os.getuid()}", check=False)
            slurm("scancel", f"--user={os.getuid()}")
            wait_for(lambda: not slurm("squeue", "-h"))
