"""The examples in the README and the manual.

A page's `python` blocks, and the `tiltwise` commands in its `sh` blocks, run in order in a folder that holds the
example book, with copies in book/ and examples/. A command that needs another machine, or a path outside that
folder, is only parsed.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from tiltwise.pipeline.cli import app
from tiltwise.storage.example import write_example

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|bash|shell|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:\$ )?(?:\.venv/bin/)?tiltwise (.*)", re.MULTILINE)
NEEDS_THE_OUTSIDE = re.compile(r"://|--scheduler|--cluster|--expect-date|\$|[ =][/~]")


def examples(page):
    """Each is a script, or the arguments of a command."""
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield text
        else:
            yield from (shlex.split(line, comments=True) for line in COMMAND.findall(text.replace("\\\n", " ")))


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tiltwise, tmp_path):
    for folder in (".", "book", "examples"):
        write_example(tmp_path / folder)
    for example in examples(page):
        if isinstance(example, str):
            assert "://" not in example, "a Python example must run on this machine alone"
            (tmp_path / "script.py").write_text(example, encoding="utf-8")
            done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
        elif NEEDS_THE_OUTSIDE.search(" ".join(example)):
            name, *arguments = example
            typer.main.get_command(app).commands[name].make_context(name, arguments)  # raises at a wrong option
            continue
        else:
            done = tiltwise(*example, cwd=tmp_path)
        assert done.returncode == 0, f"{example}\n{done.stdout}\n{done.stderr}"
        assert not re.search(r"\d failed", done.stdout), done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not os.path.exists(page.parent / target)] == []


def test_every_option_of_price_is_documented():
    options = [
        option for parameter in typer.main.get_command(app).commands["price"].params for option in parameter.opts
    ]
    manual = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert [option for option in options if option.startswith("--") and f"`{option}" not in manual] == []
