"""Faults on several hosts, with TLS, S3 and no shared disk. Each run must have the bits of a calm one on one host."""

import sys
import uuid
from pathlib import Path

import pytest
from network import Network, why_not
from slurm_site import Node, Slurm

ASSETS = [f"A{number}" for number in range(40)]
MARKET = (
    "valuation_date = 2027-03-15\nrate = 0.04\n[assets]\n"
    + "".join(f"{asset} = {{ spot = 100.0 }}\n" for asset in ASSETS)
    + "[models.plain]\nkind = 'black_scholes'\nvol = 0.25\ncorrelation = 0.4\n"
)
TRADES = (
    "id,product,basket,option,underlyings,strike,expiry,observations\n"
    + f"wide,european,best,call,{';'.join(ASSETS)},170,1y,\n"
    + "".join(f"asian-{strike},asian,sum,call,A0;A1,{strike},1y,4\n" for strike in range(96, 108))
)
"""The first has a pilot of several shards, which hosts read from each other. The rest run whole."""
OPTIONS = ("--paths", 16_384, "--pilot-paths", 16_384, "--greeks")
RESULTS = ("results.csv", "greeks.csv")
MAKE_BUCKET = "import urllib.request as r; r.urlopen(r.Request('http://head:9000/samples', method='PUT'))"
TIME_A_CALL = "import socket, timeit; print(timeit.timeit(lambda: socket.create_connection(('head', 9000)), number=1))"


class Site:
    """`head` has the scheduler and the S3 server, and `desk` the driver. Each test brings its own workers."""

    def __init__(self, network, tls, until):
        self.network, self._until = network, until
        self.head, self.desk = network.host("head"), network.host("desk")
        self.scheduler = f"tls://{self.head.address}:8786"
        network.env |= {"DASK_" + name.upper().replace(".", "__").replace("-", "_"): tls[name] for name in tls}
        network.env |= {
            "AWS_ENDPOINT_URL": "http://head:9000",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",  # the least that Dask allows
            "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(Path(__file__).with_name("pause.py"))]),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.head.start(sys.executable, "-m", "moto.server", "--host", self.head.address, "--port", 9000)
        self.head.start("dask", "scheduler", "--host", self.scheduler, "--no-dashboard")
        (self.desk.disk / "trades.csv").write_text(TRADES)
        (self.desk.disk / "market.toml").write_text(MARKET)
        self.price("--workers", 1)
        self.calm = self.results()
        until(lambda: "Running on" in self.head.log and "Scheduler at" in self.head.log)
        self.desk.run(sys.executable, "-c", MAKE_BUCKET)

    def worker(self, name, *, hold_after=None, delay=None, env=None):
        """A new host, with a worker that is starting."""
        host = self.network.host(name)
        if hold_after is not None:
            self.hold(host, hold_after)
        if delay:
            host.delay(*delay)
        options = ("--name", name, "--nthreads", 1, "--interface", "eth0", "--no-nanny", "--no-dashboard")
        host.start("dask", "worker", self.scheduler, *options, env=env)
        return host

    def price(self, *where, env=None):
        name = uuid.uuid4().hex
        where = where or ("--scheduler", self.scheduler, "--store", f"s3://samples/{name}")
        self.out, self._log = self.desk.disk / name, self.desk.disk / f"{name}.log"
        files = ("trades.csv", "--market", "market.toml", "--out", self.out)
        with self._log.open("w") as log:
            self.driver = self.desk.start("tiltwise", "price", *files, *OPTIONS, *where, env=env, stderr=log)

    @property
    def log(self):
        return self._log.read_text()

    def results(self):
        assert self.driver.wait() == 0, self.log
        assert "Traceback" not in self.log
        return [(self.out / name).read_bytes() for name in RESULTS]

    def wait_for(self, condition):
        def met():
            running, value = self.driver.poll() is None, condition()
            assert value or running, f"the run ended too soon: {self.log}"
            return value

        return self._until(met)

    def hold(self, host, after=0):
        (host.disk / "hold.new").write_text(str(begun(host) + after))
        (host.disk / "hold.new").rename(host.disk / "hold")


def begun(host):
    return (host.disk / "begun").stat().st_size if (host.disk / "begun").exists() else 0


def is_held(host):
    return (host.disk / "held").exists()


def release(host):
    (host.disk / "held").unlink()


@pytest.fixture(scope="module")
def _site(tmp_path_factory, certificates, until):
    if reason := why_not():
        pytest.skip(f"this machine allows no network namespaces, so there are no hosts to test on: {reason}")
    with Network(tmp_path_factory.mktemp("hosts")) as network:
        yield Site(network, certificates(network.folder / "keys"), until)


@pytest.fixture
def site(_site, until):
    """A test's hosts and its run end with it."""
    standing = len(_site.network.hosts)
    yield _site
    _site.desk.stop(_site.driver)
    for host in _site.network.hosts[standing:]:
        host.kill()
    until(lambda: _site.head.log.count("Register worker addr") == _site.head.log.count("Remove worker addr"))


def test_a_store_on_the_drivers_own_disk_is_refused(site):
    site.worker("apart")
    site.price("--scheduler", site.scheduler)
    assert site.driver.wait() == 1
    assert "worker apart (tls://" in site.log and "cannot see the store" in site.log


def test_a_host_that_is_killed(site):
    """By then it has written samples and given results, and another host has joined."""
    victim = site.worker("killed", hold_after=6)
    site.price()
    site.wait_for(lambda: is_held(victim))
    survivor = site.worker("survivor")
    site.wait_for(lambda: "Registered to" in survivor.log)
    victim.kill()
    assert site.results() == site.calm


def test_a_host_that_is_cut_off_for_a_moment_and_then_for_good(site):
    victim = site.worker("cut-off", hold_after=1)
    site.price()
    site.wait_for(lambda: is_held(victim))
    victim.cut_off()
    site.hold(victim, after=2)
    release(victim)
    site.wait_for(victim.lost_packets)
    victim.reconnect()
    site.wait_for(lambda: is_held(victim))
    victim.cut_off()
    release(victim)
    site.worker("connected")
    assert site.results() == site.calm


def test_hosts_that_join_late_or_from_afar_work_if_they_are_fit_and_are_named_if_not(site):
    first = site.worker("first", hold_after=0)
    site.price()
    site.wait_for(lambda: is_held(first))
    unfit = site.worker("unfit", env={"AWS_ENDPOINT_URL": "http://head:9001"})
    far = site.worker("far", delay=(30, 10))
    site.wait_for(lambda: "Worker unfit (tls://" in site.log and begun(far))
    release(first)
    assert site.results() == site.calm
    assert "is set aside: it cannot reach the store" in site.log
    assert not begun(unfit)
    assert float(far.run(sys.executable, "-c", TIME_A_CALL)) > 0.04


def test_slurm_across_two_nodes_of_which_one_is_lost(site, until):
    """The nodes share only the folder of the run's keys and logs."""
    nodes, shared = [site.network.host(name) for name in ("node1", "node2")], site.network.folder
    head, *others = (Node(host.name, host.address, host.start) for host in (site.desk, *nodes))
    keys = {
        "kind": "slurm",
        "n_workers": 2,
        "cores": 1,
        "memory": "2GB",
        "interface": "eth0",
        "shared_temp_directory": str(shared),
        "job_script_prologue": [f"export HOME={shared}/disks/$(hostname)", "export TMPDIR=$HOME"],
        "job_extra_directives": [f"--chdir={shared}"],
    }
    (site.desk.disk / "cluster.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in keys.items()))
    with Slurm(head, others, cpus=1) as slurm:
        slurm.start(until)
        for node in nodes:
            site.hold(node)
        site.price("--cluster", "cluster.toml", "--store", "s3://samples/slurm", env=slurm.env)
        site.wait_for(lambda: all(map(is_held, nodes)))
        nodes[0].kill()
        release(nodes[1])
        assert site.results() == site.calm
        assert not slurm.jobs("pending,running")
