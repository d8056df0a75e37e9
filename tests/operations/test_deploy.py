"""The files in deploy/, checked as far as is possible with no container engine and no Kubernetes."""

import importlib.metadata
import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import dask_jobqueue
import jsonschema
import kubernetes_validate
import pytest
import typer.main
import yaml
from distributed.cli import dask_scheduler, dask_worker
from tiltwise.pipeline.cli import app
from tiltwise.pipeline.cluster.batch_file import read_batch_file

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def installed(package, path):
    return Path(importlib.metadata.distribution(package).locate_file(path)).read_text()


def parse(command):
    """A command's options, as the real program reads them. It raises for any that it does not know."""
    if command[:2] == ["sh", "-c"]:
        command = shlex.split(command[2].removesuffix(" || true"))
    program, name, *arguments = command[2:] if command[0] == "retry" else command
    dask = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    commands = {"dask": dask, "tiltwise": typer.main.get_command(app).commands}[Path(program).name]
    return commands[name].make_context(name, arguments).params


def assert_nightly(prune, price):
    """What is priced is today's, and what is pruned is where it was put."""
    prune, price = parse(prune), parse(price)
    assert price["expect_date"] == "today"
    assert prune["older_than"] == 7
    assert [f"{folder}/{{date}}" for folder in prune["folders"]] == [price["out"]]


def closed(schema):
    """The schema, refusing unknown keys, which Kubernetes would silently drop."""
    if isinstance(schema, dict):
        schema = {key: closed(value) for key, value in schema.items()}
        if schema.get("type") == "object" and "properties" in schema:
            schema.setdefault("additionalProperties", False)
    return schema


def test_the_image_copies_every_package_and_installs_extras_that_exist():
    text = (DEPLOY / "Dockerfile").read_text()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    copied = {name for line in re.findall(r"^COPY (?!--from)(.*)", text, re.M) for name in line.split()[:-1]}
    assert all((ROOT / name).exists() for name in copied)
    assert copied >= {*project["tool"]["setuptools"]["package-dir"].values(), project["project"]["readme"]}
    assert re.search(r"'\.\[(\w+)\]'", text)[1] in project["project"]["optional-dependencies"]


def test_the_images_last_step_leaves_compiled_kernels():
    [step] = re.findall(r"^RUN python -c (.*)", (DEPLOY / "Dockerfile").read_text(), re.M)
    check = "from tiltwise.workers.kernels import cache, jit; assert jit._ready.is_set() and cache.is_compiled()"
    subprocess.run([sys.executable, "-c", f"{shlex.split(step)[0]}; {check}"], check=True)


@pytest.mark.parametrize(
    ("statuses", "attempts", "status"), [("0", 1, 0), ("2", 1, 2), ("1 3", 2, 3), ("1 137 0", 3, 0), ("1 1 1 0", 3, 1)]
)
def test_retry_tries_again_only_what_may_come_out_otherwise(tmp_path, monkeypatch, statuses, attempts, status):
    monkeypatch.setenv("RETRY_PAUSE", "0")
    command = ["sh", "-c", f'echo >>count; exit $(echo {statuses} | cut -d " " -f $(wc -l <count))']
    assert subprocess.run([DEPLOY / "retry.sh", "1h", *command], cwd=tmp_path).returncode == status
    assert (tmp_path / "count").read_text() == attempts * "\n"


def test_retry_keeps_its_deadline_and_passes_a_signal_on(processes, until, tmp_path):
    assert processes.start(DEPLOY / "retry.sh", "0.1", "sleep", "inf", env={"RETRY_PAUSE": "0"}).wait() == 124
    command = "trap 'touch tidied; exit 1' TERM; touch begun; while :; do sleep 0.01; done"
    retry = processes.start(DEPLOY / "retry.sh", "1h", "sh", "-c", command, cwd=tmp_path)
    until((tmp_path / "begun").exists)
    retry.terminate()
    assert retry.wait() == 143
    assert (tmp_path / "tidied").exists()


def test_the_compose_file():
    compose = load("compose.yaml")
    schema = installed("check-jsonschema", "check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(compose, json.loads(schema))
    services = compose["services"]
    options = {name: parse(service["command"]) for name, service in services.items()}
    address = f"tcp://scheduler:{options['scheduler']['port']}"
    assert options["worker"]["scheduler"] == options["price"]["scheduler"] == address
    assert_nightly(services["prune"]["command"], services["price"]["command"])
    assert options["worker"]["memory_limit"] == services["worker"]["mem_limit"].replace("g", "GiB")
    for service in services.values():
        assert (DEPLOY / service["build"]["context"] / service["build"]["dockerfile"]).exists()
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_the_dask_job_meets_the_operators_schema():
    crd = installed(
        "dask-kubernetes", "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"
    )
    schema = yaml.load(crd, Loader=yaml.CSafeLoader)["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    validator = jsonschema.Draft4Validator(closed(schema["properties"]["spec"]))
    job = load("kubernetes/daskjob.yaml")
    validator.validate(job["spec"])
    cluster = job["spec"]["cluster"]["spec"]
    containers = [pod["spec"]["containers"][0] for pod in (job["spec"]["job"], cluster["worker"], cluster["scheduler"])]
    [prune] = job["spec"]["job"]["spec"]["initContainers"]
    assert len({container["image"] for container in (prune, *containers)}) == 1
    assert_nightly(prune["args"], containers[0]["args"])
    assert prune["envFrom"] == containers[0]["envFrom"]
    assert parse(containers[1]["args"])["memory_limit"] == containers[1]["resources"]["limits"]["memory"] + "B"
    assert all(parse(container["args"]) for container in containers)
    assert cluster["scheduler"]["service"]["selector"]["dask.org/cluster-name"] == job["metadata"]["name"]
    containers[0]["imagePullPolcy"] = "Always"
    assert not validator.is_valid(job["spec"])


def test_the_cron_job_meets_kubernetes_schema():
    job = load("kubernetes/cronjob.yaml")
    kubernetes_validate.validate(job, "1.31", strict=True)
    night = job["spec"]["jobTemplate"]["spec"]
    [prune], [container] = (night["template"]["spec"][kind] for kind in ("initContainers", "containers"))
    assert_nightly(prune["args"], container["args"])
    assert job["spec"]["startingDeadlineSeconds"] + night["activeDeadlineSeconds"] < 86_400
    container["imagePullPolcy"] = "Always"
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(job, "1.31", strict=True)


def test_the_cluster_file_makes_a_job_script():
    batch = read_batch_file(DEPLOY / "slurm" / "cluster.toml")
    options = {key: value for key, value in batch.options.items() if key not in ("security", "scheduler_options")}
    job = dask_jobqueue.SLURMCluster.job_cls("tls://127.0.0.1:1", name="job", **{**options, "log_directory": None})
    assert "--nthreads 1 " in job.job_script()
    assert "--interface ib0" in job.job_script()
    assert batch.tls
    assert batch.walltime == 3600
    assert batch.options["scheduler_options"]["dashboard_address"] == "127.0.0.1:8787"
    assert not batch.loopback


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/tiltwise/bin", str(Path(sys.executable).parent))
        )
    verdict = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert verdict.returncode == 0
    assert "tiltwise" not in verdict.stderr
    commands = re.findall(r"^ExecStart\w*=-?(.*)", (tmp_path / "tiltwise.service").read_text(), re.M)
    assert_nightly(*map(shlex.split, commands))
