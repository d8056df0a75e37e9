"""The examples in the README and the manual.

A page's blocks run in order, in a folder that holds the example files, with a copy in book/:

- a block whose fence names a file, as "toml market.toml" does, is written to that file;
- a `python` block is a script;
- in an `sh` block, the `tiltwise` commands run, but one that needs another machine or folder is only parsed;
- in a `console` block, every `$ command` runs, and must print what the page shows below it.

With REFRESH_DOCS set, as by `make docs`, that output is written to the page in place of being checked.
"""

import contextlib
import io
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer
from tiltwise.pipeline.cli import app
from tiltwise.storage.example import write_example

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOK = ROOT / "docs/python.ipynb"
REFRESH = bool(os.environ.get("REFRESH_DOCS"))
BLOCK = re.compile(r"^```(python|sh|console|\w+ [\w./-]+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^tiltwise .*", re.MULTILINE)
PROMPT = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
NEEDS_THE_OUTSIDE = re.compile(r"://|--scheduler|--cluster|--expect-date today|-completion|\$|[ =][/~]")
NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
WITH_ERROR = re.compile(rf"({NUMBER.pattern}) (?:±|\+/-) ({NUMBER.pattern})")


@pytest.fixture
def folder(client, tmp_path, monkeypatch):
    """Examples use the tests' cluster, since starting one takes longer than most of them."""
    for name in (".", "book"):
        write_example(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", client.scheduler.address)
    return tmp_path


def shell(line, given=None):
    return subprocess.run(line, shell=True, input=given, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def output_of(line):
    """`tiltwise` runs in this process, which has its libraries loaded."""
    command, _, pipe = line.replace("\\\n", " ").replace(" > ", " | cat > ").partition(" | ")
    program, *arguments = shlex.split(command, comments=True)
    if program != "tiltwise":
        return shell(line)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = app(arguments, prog_name="tiltwise", standalone_mode=False)
    assert not status, f"{line}\n{printed.getvalue()}"
    return shell(pipe, printed.getvalue()) if pipe else printed.getvalue()


def run_script(text):
    assert "://" not in text, "a Python example must run on this machine alone"
    Path("script.py").write_text(text, encoding="utf-8")
    environment = dict(os.environ)
    if "Client(" in text:  # it starts a cluster of its own
        del environment["DASK_SCHEDULER_ADDRESS"]
    done = subprocess.run([sys.executable, "script.py"], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
    assert not re.search(r"\b(failed|imprecise)\b", done.stdout), done.stdout


def run_commands(text):
    for line in COMMAND.findall(text.replace("\\\n", " ")):
        if NEEDS_THE_OUTSIDE.search(line):
            name, *arguments = shlex.split(line, comments=True)[1:]
            group = typer.main.get_command(app)
            if name.startswith("--"):
                assert any(name in parameter.opts for parameter in group.params)
            else:
                group.commands[name].make_context(name, arguments)  # raises at a wrong option
        else:
            output_of(line)


def run_session(text):
    """Returns the block with what its commands print now."""
    _, *parts = PROMPT.split(text)
    fresh = ""
    for line, shown in zip(parts[::2], parts[1::2], strict=True):
        printed = "".join(row.rstrip() + "\n" for row in output_of(line).splitlines())
        if not REFRESH:
            assert_alike(shown, printed)
        fresh += f"$ {line}\n{printed}"
    return fresh


def assert_alike(shown, printed):
    """Another processor draws other digits. So the words must be the same, and each `x ± error` within its noise."""

    def words(text):
        return sorted(NUMBER.sub("0", text).split())  # rows may be in the order of their numbers

    def estimates(text):
        return [[float(number.replace(",", "")) for number in pair] for pair in WITH_ERROR.findall(text)]

    stale = f"`make docs` would replace\n{shown}\nwith\n{printed}"
    assert words(shown) == words(printed), stale
    for (old, old_error), (new, new_error) in zip(estimates(shown), estimates(printed), strict=True):
        assert abs(new - old) <= 5 * math.hypot(old_error, new_error), stale


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page, folder):
    def run(block):
        language, text = block.groups()
        if " " in language:
            Path(language.split()[1]).write_text(text, encoding="utf-8")
            return block[0]
        fresh = {"python": run_script, "sh": run_commands, "console": run_session}[language](text)
        return f"```{language}\n{fresh or text}```"

    refreshed = BLOCK.sub(run, page.read_text(encoding="utf-8"))
    if REFRESH:
        page.write_text(refreshed, encoding="utf-8")


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    kept, fresh = (nbformat.read(NOTEBOOK, as_version=4) for _ in range(2))
    nbclient.NotebookClient(fresh, record_timing=False, resources={"metadata": {"path": tmp_path}}).execute()
    if REFRESH:
        fresh.metadata = kept.metadata
        for cell in fresh.cells:
            if "outputs" in cell:  # Dask's log is of this machine
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(fresh, NOTEBOOK)
        return
    for old, new in zip(kept.cells, fresh.cells, strict=True):
        shown, printed = (
            "\n".join(output.data["text/plain"] for output in cell.get("outputs", ()) if "data" in output)
            for cell in (old, new)
        )
        assert_alike(shown, printed)


@pytest.mark.parametrize("printed", ["Total: 1,060.5 ± 8", "Sum: 1,000.5 ± 8", "Total: 1,000.5 ± 8 USD"])
def test_stale_output_is_noticed(printed):
    assert_alike("Total: 1,000.0 ± 8", "Total: 990.25 ± 10")
    with pytest.raises(AssertionError):
        assert_alike("Total: 1,000.0 ± 8", printed)


def anchors(page):
    text = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", text)}


def test_the_index_and_the_readme_lead_to_every_page():
    for contents in (ROOT / "README.md", ROOT / "docs/index.md"):
        text = contents.read_text(encoding="utf-8")
        assert [
            page.name
            for page in PAGES
            if page.name not in (*re.findall(r"[\w-]+\.md", text), "README.md", contents.name)
        ] == []


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def leads(target):
        name, _, heading = target.partition("#")
        path = page.parent / name if name else page
        return path.exists() and (not heading or heading in anchors(path))

    targets = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not leads(target)] == []


def test_every_option_of_price_is_documented():
    options = [
        option for parameter in typer.main.get_command(app).commands["price"].params for option in parameter.opts
    ]
    manual = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert [option for option in options if option.startswith("--") and f"`{option}" not in manual] == []
