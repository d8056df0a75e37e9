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
    program, name, *arguments = command
    dask = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    commands = {"dask": dask, "tiltwise": typer.main.get_command(app).commands}[Path(program).name]
    return commands[name].make_context(name, arguments).params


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


def test_the_compose_file():
    compose = load("compose.yaml")
    schema = installed("check-jsonschema", "check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(compose, json.loads(schema))
    services = compose["services"]
    options = {name: parse(service["command"]) for name, service in services.items()}
    address = f"tcp://scheduler:{options['scheduler']['port']}"
    assert options["worker"]["scheduler"] == options["price"]["scheduler"] == address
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
    assert len({container["image"] for container in containers}) == 1
    assert all(parse(container["args"]) for container in containers)
    assert cluster["scheduler"]["service"]["selector"]["dask.org/cluster-name"] == job["metadata"]["name"]
    containers[0]["imagePullPolcy"] = "Always"
    assert not validator.is_valid(job["spec"])


def test_the_cron_job_meets_kubernetes_schema():
    job = load("kubernetes/cronjob.yaml")
    kubernetes_validate.validate(job, "1.31", strict=True)
    [container] = job["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"]
    assert parse(container["args"])["expect_date"] == "today"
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
    prune, price = (parse(shlex.split(command)) for command in commands)
    assert prune["older_than"] == 7
    assert str(price["out"]) == "runs/{date}"
