"""A real Slurm with its own key, ports and folder, on this machine or on test hosts."""

import getpass
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

CONF = """\
ClusterName=test
SlurmctldHost={head.name}({head.address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
KillWait=2
ReturnToService=2
SlurmdParameters=config_overrides
{nodes}
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


class Node(NamedTuple):
    name: str
    address: str
    start: Callable


class Slurm:
    """Whoever starts the daemons' processes also ends them. One munged serves all nodes."""

    def __init__(self, head, nodes, *, cpus, ports=(6817, 6818)):
        self._head, self._nodes = head, nodes
        self._folder = Path(tempfile.mkdtemp(prefix="slurm-"))  # short, for the sake of its sockets' names
        self._folder.chmod(0o755)
        for name in ("state", *(f"spool-{node.name}" for node in nodes)):
            (self._folder / name).mkdir()
        lines = "\n".join(
            f"NodeName={node.name} NodeAddr={node.address} CPUs={cpus} RealMemory=64000" for node in nodes
        )
        conf = self._folder / "slurm.conf"
        conf.write_text(CONF.format(head=head, nodes=lines, ports=ports, folder=self._folder, user=getpass.getuser()))
        self.env = {"SLURM_CONF": str(conf)}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        shutil.rmtree(self._folder, ignore_errors=True)

    def start(self, until):
        folder, start = self._folder, self._head.start
        assert start("mungekey", "--create", f"--keyfile={folder}/munge.key").wait() == 0
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        until((folder / "munge.socket").exists)
        start("slurmctld", "-D", "-c", env=self.env)
        for node in self._nodes:
            node.start("slurmd", "-D", "-N", node.name, env=self.env)
        until(lambda: self("sinfo", "--noheader", "--format", "%T").strip() == "idle")

    def __call__(self, *command):
        return self._head.start(*command, env=self.env, stdout=subprocess.PIPE).communicate()[0]

    def jobs(self, states="all"):
        """The ids of the jobs that are in the queue."""
        only = [] if states == "all" else ["--states", states]
        return self("squeue", "--noheader", "--format", "%i", *only).split()
