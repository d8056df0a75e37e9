"""Real processes on loopback: the command itself, Dask's scheduler and workers, an S3 store and Slurm."""

import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from slurm_site import Node, Slurm

BIN = Path(sys.executable).parent
BOOK = Path(__file__).with_name("book")


def _free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def _until(condition, seconds=120):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def _alive(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if is_alive(process)]


@pytest.fixture(scope="session")
def free_port():
    return _free_port


@pytest.fixture(scope="session")
def until():
    return _until


@pytest.fixture(scope="session")
def alive():
    return _alive


@pytest.fixture(scope="session")
def listeners():
    """The hosts on which some processes listen."""

    def hosts(processes):
        sockets = [socket for process in processes for socket in process.net_connections("tcp")]
        return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}

    return hosts


class Processes:
    """Starts programs, and kills whatever is left of them."""

    def __init__(self):
        self._started = []

    def start(self, *command, env=None, **options):
        environment = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}:/usr/sbin", **(env or {})}
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
        self._started.append(psutil.Popen(list(map(str, command)), env=environment, text=True, **options))
        return self._started[-1]

    def stop(self):
        for process in reversed(self._started):
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    member.kill()
            with process:  # closes its pipes, and waits
                pass


@pytest.fixture
def processes():
    group = Processes()
    yield group
    group.stop()


class Run:
    """One `tiltwise price` of the small book. Its workers load gate.py, so a test can stop them at a chosen task."""

    def __init__(self, book, arguments, env=None, **options):
        self._book = book
        files = [book.folder / "trades.csv", "--market", book.folder / "market.toml", "--out", book.out]
        self.driver = book.processes.start(
            *("tiltwise", "price", *files, *book.options, *arguments),
            env={**book.env, **(env or {})},
            stderr=subprocess.PIPE,
            **options,
        )

    def reaches(self, stage):
        """The worker that waits at the gate before a task of this stage."""

        def held():
            assert self.driver.poll() is None, f"it ended before {stage}: {self.driver.stderr.read()}"
            return list(self._book.gates.glob(f"{stage}.held-*"))

        return psutil.Process(int(_until(held)[0].name.rpartition("-")[2]))

    def ends(self, status):
        """Its standard error, which closes only when its embedded workers have ended too."""
        _, log = self.driver.communicate()
        assert self.driver.returncode == status, log
        assert "Traceback" not in log
        return log

    def assert_ends_calmly(self):
        log = self.ends(0)
        assert (self._book.out / "results.csv").read_bytes() == self._book.calm_results
        return log


class Book:
    folder = BOOK
    options = ("--paths", "1000000", "--pilot-paths", "65536")

    def __init__(self, processes, place):
        self.processes, self.out, self.gates = processes, place / "out", place / "gates"
        self.gates.mkdir()
        self.env = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(BOOK.parent / "gate.py")]), "GATES": str(self.gates)}

    def start(self, *arguments, **options):
        return Run(self, arguments, **options)

    def hold(self, stage, after=0):
        """Stop the worker that begins a task of this stage, once `after` of them have begun."""
        (self.gates / f"{stage}.hold").write_text(str(self.begun(stage) + after))

    def release(self, stage):
        for gate in self.gates.glob(f"{stage}.held-*"):
            gate.unlink()

    def begun(self, stage):
        log = self.gates / f"{stage}.begun"
        return log.stat().st_size if log.exists() else 0


@pytest.fixture(scope="session")
def calm(tmp_path_factory):
    """The book, priced with no fault."""
    book = Book(Processes(), tmp_path_factory.mktemp("calm"))
    book.start("--workers", 1).ends(0)
    return book


@pytest.fixture
def book(calm, processes, tmp_path_factory):
    book = Book(processes, tmp_path_factory.mktemp("book"))
    book.calm_results = (calm.out / "results.csv").read_bytes()
    return book


class Remote:
    """`dask scheduler` and `dask worker`, as an administrator starts them."""

    def __init__(self, processes, folder, scheme="tcp", env=None):
        self._processes, self._folder, self._env = processes, folder, env or {}
        self._port, self._scheme = _free_port(), scheme
        self.address = f"{scheme}://127.0.0.1:{self._port}"
        self.dashboard = f"127.0.0.1:{_free_port()}"
        self.start_scheduler()

    def start_scheduler(self):
        place = ["--host", "127.0.0.1", "--port", self._port, "--dashboard-address", self.dashboard]
        self.scheduler = self._processes.start("dask", "scheduler", "--protocol", self._scheme, *place, env=self._env)

    def add_worker(self, *, env=None, nanny=False, cwd=None):
        return self._processes.start(
            *("dask", "worker", self.address, "--nthreads", 1, "--nanny" if nanny else "--no-nanny"),
            *("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *("--local-directory", self._folder),
            env={"OPENBLAS_NUM_THREADS": "1", **self._env, **(env or {})},
            cwd=cwd,
        )


@pytest.fixture
def remote(processes, tmp_path_factory):
    """Starts a scheduler with no workers."""
    return lambda **options: Remote(processes, tmp_path_factory.mktemp("dask"), **options)


class S3:
    """moto's server behind a switch: while `failure` is set, it answers every request with that HTTP status."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        class Quiet(WSGIRequestHandler):
            def log(self, *_):
                pass

        self.failure, self.refused, self.before_each = None, 0, lambda: None
        self._moto = DomainDispatcherApplication(lambda _: create_backend_app("s3"))
        self.server = make_server("127.0.0.1", 0, self._answer, threaded=True, request_handler=Quiet)
        self.secrets = ["AKIATILTWISETESTKEY0", "test-secret-7d1f0c", "test-token-93be55"]
        self.env = {
            **dict(zip(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"), self.secrets, strict=True)),
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.server.port}",
            "AWS_REGION": "us-east-1",
        }
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def _answer(self, request, start_response):
        self.before_each()
        if not self.failure:
            return self._moto(request, start_response)
        self.refused += 1
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        start_response(f"{self.failure} Failing", [])
        # As S3 does for a wrong signature, it repeats what it was sent.
        echo = f"{request.get('HTTP_AUTHORIZATION')} {request.get('HTTP_X_AMZ_SECURITY_TOKEN')}"
        return [f"<Error><Code>Trouble</Code><CanonicalRequest>{echo}</CanonicalRequest></Error>".encode()]


@pytest.fixture
def s3(monkeypatch):
    """A new bucket, at `s3.url`. This process and its children have the server's address and test credentials."""
    import boto3

    server = S3()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {**server.env, "AWS_EC2_METADATA_DISABLED": "true"}.items():
        monkeypatch.setenv(name, value)
    server.bucket = f"test-{uuid.uuid4().hex}"
    server.url = f"s3://{server.bucket}"
    server.client = boto3.Session(*server.secrets, "us-east-1").client(
        "s3", endpoint_url=server.env["AWS_ENDPOINT_URL"]
    )
    server.client.create_bucket(Bucket=server.bucket)
    yield server
    server.server.shutdown()
    server.server.server_close()


@pytest.fixture(scope="session")
def _slurm_daemons():
    """One node of four CPUs."""
    host = socket.gethostbyname(socket.gethostname())
    assert host.startswith("127."), f"Slurm would listen on {host}, which this machine's name resolves to"
    daemons = Processes()
    here = Node("localhost", "127.0.0.1", daemons.start)
    with Slurm(here, [here], cpus=4, ports=(_free_port(), _free_port())) as slurm:
        try:
            slurm.start(_until)
            yield slurm
        finally:
            daemons.stop()


@pytest.fixture
def slurm(_slurm_daemons, monkeypatch, tmp_path):
    """Slurm with an empty queue. The test runs in its own folder, where jobs leave their logs."""
    monkeypatch.setenv("SLURM_CONF", _slurm_daemons.env["SLURM_CONF"])
    monkeypatch.chdir(tmp_path)
    yield _slurm_daemons
    if jobs := _slurm_daemons.jobs():
        _slurm_daemons("scancel", *jobs)
        _until(lambda: not _slurm_daemons.jobs())


@pytest.fixture(scope="session")
def certificates():
    """Makes a certificate in a new folder, and gives the Dask settings under which every role uses it."""
    from distributed import Security

    def make(folder):
        folder.mkdir()
        security = Security.temporary()
        (folder / "cert").write_text(security.tls_client_cert)
        (folder / "key").write_text(security.tls_client_key)
        files = {f"{role}.{kind}": kind for role in ("client", "scheduler", "worker") for kind in ("cert", "key")}
        files["ca-file"] = "cert"
        return {f"distributed.comm.tls.{name}": str(folder / file) for name, file in files.items()}

    return make
