"""Several hosts on one machine, each with its own network, processes, name and disk.

Their switch is a namespace too, so no packet can leave them, and nothing of the machine's own network is touched.
A host lasts while the pipe to its first process is open. All its processes and links go with it, however the tests end.
"""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

NAMESPACES = ("--net", "--mount", "--uts", "--pid")
UNSHARE = ("unshare", *NAMESPACES, "--fork", "--kill-child", "--mount-proc")
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin"

# Of all the disks, a host sees only its own, at the path that the tests know it by. It looks no name up elsewhere.
BOOT = """
set -e
echo "$1" >/proc/sys/kernel/hostname
ip link set lo up
cd "$2/disks/$1"
mount -t tmpfs disks "$2/disks"
mkdir "$2/disks/$1"
mount --no-canonicalize --bind . "$2/disks/$1"
mount --bind "$2/hosts" /etc/hosts
mount --bind "$2/nsswitch.conf" /etc/nsswitch.conf
echo up
read -r _
"""


def why_not():
    """Why this machine cannot have such hosts, or nothing."""
    try:
        trial = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True)
    except FileNotFoundError:
        return "there is no `unshare`"
    return trial.stderr.strip() if trial.returncode else ""


class Host:
    def __init__(self, network, name, address):
        self.name, self.address, self.disk = name, address, network.folder / "disks" / name
        self._network, self._started = network, []
        self.disk.mkdir(parents=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._power = psutil.Popen(
            [*UNSHARE, "bash", "-c", BOOT, "boot", name, network.folder], env={"PATH": PATH}, **pipes
        )
        assert self._power.stdout.readline() == b"up\n"
        self.pid = self._power.children()[0].pid

    def start(self, *command, env=None, **options):
        """What it prints goes to `log`, unless told otherwise."""
        inherited = {name: value for name, value in os.environ.items() if not name.upper().endswith("_PROXY")}
        inherited = {name: value for name, value in inherited.items() if not name.startswith("AWS_")}
        own = {"PATH": PATH, "HOME": str(self.disk), "TMPDIR": str(self.disk), **self._network.env, **(env or {})}
        inside = ["nsenter", "--target", self.pid, *NAMESPACES, "env", f"--chdir={self.disk}", *command]
        with (self.disk / "log").open("a") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options}
            self._started.append(subprocess.Popen(list(map(str, inside)), env=inherited | own, text=True, **options))
        return self._started[-1]

    def run(self, *command):
        process = self.start(*command, stdout=subprocess.PIPE)
        output, _ = process.communicate()
        assert process.returncode == 0, self.log
        return output

    @property
    def log(self):
        return (self.disk / "log").read_text()

    def stop(self, process):
        """`nsenter` passes no signal on."""
        if process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children():
                    child.kill()
            process.wait()

    def kill(self):
        """As by a crash of all its programs at once."""
        with self._power:  # closes its pipes, and waits
            pass
        for process in self._started:
            with process:
                pass

    def cut_off(self):
        """Every packet is lost, and nobody is told."""
        ways = {"input": "iifname", "output": "oifname"}
        chains = (
            f"chain {way} {{ type filter hook {way} priority 0; {ways[way]} eth0 counter drop; }};" for way in ways
        )
        self.run("nft", f"table inet faults {{ {' '.join(chains)} }}")

    def reconnect(self):
        self.run("nft", "delete table inet faults")

    def lost_packets(self):
        return sum(map(int, re.findall(r"packets (\d+)", self.run("nft", "list table inet faults"))))

    def delay(self, milliseconds, jitter):
        """In each direction. Not every kernel has netem, so the link goes through two taps and a wirefilter."""
        switch, name = self._network.switch, self.name
        for tap in (f"{name}-a", f"{name}-b"):
            switch.run("ip", "tuntap", "add", tap, "mode", "tap")
        switch.run("ip", "link", "add", f"{name}-br", "up", "type", "bridge")
        for link, bridge in ((name, f"{name}-br"), (f"{name}-a", f"{name}-br"), (f"{name}-b", "bridge0")):
            switch.run("ip", "link", "set", "dev", link, "master", bridge, "up")
        assert (
            switch.start("vde_switch", "--daemon", "--hub", "--tap", f"{name}-a", "--sock", f"/run/{name}").wait() == 0
        )
        switch.start(
            "sh", "-c", f"sleep infinity | wirefilter -v /run/{name}:tap://{name}-b -d {milliseconds}+{jitter}"
        )


class Network:
    def __init__(self, folder):
        self.folder, self.env, self.hosts = folder, {}, []
        (folder / "hosts").write_text("127.0.0.1 localhost\n")
        (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")

    def __enter__(self):
        self.switch = self._boot("switch")
        self.switch.run("mount", "-t", "tmpfs", "sockets", "/run")
        self.switch.run("ip", "link", "add", "bridge0", "up", "type", "bridge")
        return self

    def __exit__(self, *_):
        for host in reversed(self.hosts):
            host.kill()

    def host(self, name):
        host = self._boot(name)
        cable = f"ip link add name {name} netns {self.switch.pid} type veth peer eth0 netns {host.pid}"
        subprocess.run(cable.split(), env={"PATH": PATH}, check=True)
        self.switch.run("ip", "link", "set", "dev", name, "master", "bridge0", "up")
        host.run("ip", "address", "add", f"{host.address}/24", "dev", "eth0")
        host.run("ip", "link", "set", "eth0", "up")
        return host

    def _boot(self, name):
        address = f"10.0.0.{len(self.hosts) + 1}"
        with (self.folder / "hosts").open("a") as names:
            names.write(f"{address} {name}\n")
        self.hosts.append(Host(self, name, address))
        return self.hosts[-1]
