"""Help on a small screen, and the Tab key in real shells."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest
import typer
from tiltwise.pipeline.cli import app
from typer.testing import CliRunner

COMMANDS = typer.main.get_command(app).commands
SHELLS = {"bash": ["--noprofile"], "zsh": ["--no-global-rcs"], "fish": []}


def help_of(*words):
    done = CliRunner().invoke(app, words, prog_name="tiltwise")
    assert done.exit_code == 0, done.output
    assert max(map(len, done.output.splitlines())) <= 80
    return done.output


def flags(name):
    return [flag for option in COMMANDS[name].params for flag in option.opts if re.match("--(?!help)", flag)]


def test_the_list_of_commands_fits_a_screen():
    text = help_of("--help")
    assert len(text.splitlines()) < 24
    assert set(re.findall(r"(?m)^  (\w+)  ", text)) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_fits_a_screen_and_leads_to_every_option(name):
    text = help_of(name, "--help")
    assert len(text.splitlines()) < 24
    assert set(flags(name)) <= set(re.findall(r"--[\w-]+", text))
    whole = help_of(name, "--help-all") if "--help-all" in text else text
    assert set(re.findall(r"(?m)^  (--[\w-]+)[ A-Z]*  \w", whole)) == set(flags(name))


@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_commands_options_choices_and_files(shell, tmp_path):
    assert shutil.which(shell), f"{shell} is not on the PATH; `make test` installs it"
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "ZDOTDIR"))}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = kept | {"HOME": str(tmp_path), "PATH": path, "TERM": "dumb"}
    (tmp_path / "trades.csv").touch()
    (tmp_path / ".local/share/fish/generated_completions").mkdir(parents=True)  # or fish reads every manual page
    install = [shell, "-c", "tiltwise --install-completion; true"]  # with one command, a shell would make way for it
    assert f"{shell} completion installed" in subprocess.check_output(install, env=environment, text=True)

    terminal = pexpect.spawn(shell, SHELLS[shell], cwd=tmp_path, env=environment, encoding="utf-8", timeout=60)
    try:
        terminal.sendline("printf 'rea%s\\n' dy")
        terminal.expect("ready")
        first_tab = "\t\t" if shell == "zsh" else "\t"  # Typer's script spends zsh's first on loading itself
        # Ctrl-A goes to the start of the line, to make it a command that writes the words down.
        terminal.sendline(f"tiltwise pri{first_tab}tra\t--rel-\t0.01 --method pla\t\x01echo >words ")
        terminal.sendline("printf 'do%s\\n' ne")
        terminal.expect("done")
    finally:
        terminal.close(force=True)
    assert (tmp_path / "words").read_text() == "tiltwise price trades.csv --rel-error 0.01 --method plain\n"
