"""Which libraries the source imports. Its floors and rooms are kept by import-linter, in `make lint`."""

import ast
import importlib.metadata
import importlib.util
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
FLOORS = ["finance", "storage", "workers", "pipeline"]


def imports(floor):
    """Each file of a floor with the full name of each thing that it imports, inside functions too."""
    for path in sorted((ROOT / floor).rglob("*.py")):
        file = path.relative_to(ROOT)
        package = ".".join(["tiltwise", *file.parent.parts])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from ((file, [*module.split("."), alias.name]) for alias in node.names)


def test_every_library_that_is_imported_is_declared():
    def spelling(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [needs for extra, needs in project["optional-dependencies"].items() if extra not in ("dev", "benchmarks")]
    declared = {spelling(requirement) for needs in (project["dependencies"], *extras) for requirement in needs}
    providers = importlib.metadata.packages_distributions()
    libraries = {name[0] for floor in FLOORS for _, name in imports(floor)} - sys.stdlib_module_names - {"tiltwise"}
    assert {name for name in libraries if not declared & set(map(spelling, providers.get(name, [name])))} == set()


def test_the_command_starts_without_the_heavy_libraries():
    heavy = {"numpy", "pandas", "pyarrow", "pydantic", "distributed", "numba", "scipy", "bokeh"}
    script = f"import sys, tiltwise.pipeline.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
