"""The package as users get it: installed from a wheel or a git URL, and run far from the checkout."""

import csv
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FLOORS = ("finance", "storage", "workers", "pipeline")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A new git repository of the source as it is now, committed or not."""
    copy = tmp_path_factory.mktemp("repository")
    for folder in (*FLOORS, "examples"):
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for arguments in (("init",), ("add", "."), (*author, "commit", "-m", "Copy the source")):
        run("git", *arguments, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, repository, cwd=folder)
    return next(folder.glob("tiltwise-*.whl"))


def test_the_wheel_holds_every_file_of_the_source_under_one_name(wheel, repository):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    sources = run("git", "ls-files", *FLOORS, "examples", cwd=repository).splitlines()
    assert packed >= {f"tiltwise/{name}" for name in sources}
    assert {name.split("/")[0] for name in packed} == {"tiltwise"}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_package_prices_the_example(source, wheel, repository, tmp_path):
    # The new environment borrows our libraries. Naming their folder does not run its .pth files, so the checkout's
    # editable install stays out of sight.
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    site = next(home.glob("lib/python*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, tiltwise = home / "bin/python", home / "bin/tiltwise"
    target = wheel if source == "wheel" else f"git+{repository.as_uri()}"
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile", target, cwd=tmp_path)

    (tmp_path / "pipeline.py").write_text("raise SystemExit('a script of the same name as one of our folders')")
    found = run(python, "-c", "import tiltwise.pipeline as ours; print(ours.__file__)", cwd=tmp_path)
    assert Path(found.strip()).is_relative_to(site)
    run(tiltwise, "example", "book", cwd=tmp_path)
    assert "none would fail" in run(tiltwise, "check", "book/trades.csv", "--market", "book/market.toml", cwd=tmp_path)
    options = ("--out", "run", "--rel-error", "0.01", "--workers", "1")
    assert "Total value" in run(
        tiltwise, "price", "book/notes.csv", "--market", "book/quoted.toml", *options, cwd=tmp_path
    )
    with (tmp_path / "run/results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["status"] for row in rows} == {"ok"}
    assert any(float(row["price"]) > 0 and int(row["paths"]) > 0 for row in rows)
    assert (tmp_path / "run/report.html").stat().st_size > 1e6
