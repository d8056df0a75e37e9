"""Help that fits a screen. Where a command has too many options for one, `--help` only names the rarer ones."""

import textwrap
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

COLUMNS, LINES = 80, 24
_LABEL_COLUMNS = 23
_USUAL = {"--rel-error", "--greeks", "--buckets", "--scenarios", "--history", "--cashflows", "--workers"}
"""The grouped options that even the short help describes."""


class Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        whole = self.described(ctx, in_full=True)
        return whole if whole.count("\n") < LINES - 1 else self.described(ctx, in_full=False)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(_label(parameter) for parameter in self.params if parameter.required), "[OPTIONS]"]

    def described(self, ctx: Any, *, in_full: bool) -> str:
        usage = " ".join(["Usage:", ctx.command_path, *self.collect_usage_pieces(ctx)])
        lines = [
            *textwrap.wrap(usage, COLUMNS, subsequent_indent=" " * 7),
            *textwrap.wrap(self.help or "", COLUMNS),
            "",
        ]
        for title, parameters in _grouped(p for p in self.params if p.name != "help_all").items():
            named = [p.opts[0] for p in parameters if title and not in_full and p.opts[0] not in _USUAL]
            lines += [f"{title}:"] if title else []
            shown = [p for p in parameters if p.opts[0] not in named]
            columns = max([_LABEL_COLUMNS, *(len(_label(p)) + 4 for p in shown)])
            lines += [line for p in shown for line in _entry(_label(p), p.help or "", columns)]
            lines += _wrapped("  ", ", ".join(named))
        return "\n".join(lines if in_full else [*lines, "--help-all describes every option."])


class Commands(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        lines = [f"Usage: {ctx.command_path} COMMAND [OPTIONS]", self.help or "", ""]
        for title, commands in _grouped(self.commands.values()).items():
            lines += [f"{title}:", *(line for c in commands for line in _entry(c.name, c.help.split("\n")[0], 13))]
        flags = ", ".join(parameter.opts[0] for parameter in self.params)
        return "\n".join([*lines, "", f"Also: {flags}, COMMAND --help", self.epilog or ""])


def _grouped(items: Any) -> dict[str, list[Any]]:
    """By heading, with those that have none first."""
    groups: dict[str, list[Any]] = {"": []}
    for item in items:
        groups.setdefault(item.rich_help_panel or "", []).append(item)
    return {title: members for title, members in groups.items() if members}


def _label(parameter: Any) -> str:
    flag = parameter.opts[0] if parameter.param_type_name == "option" else None
    return " ".join(filter(None, [flag, parameter.metavar]))


def _entry(label: str, text: str, columns: int) -> list[str]:
    return _wrapped(f"  {label}  ".ljust(columns), text)


def _wrapped(start: str, text: str) -> list[str]:
    return textwrap.wrap(
        text, COLUMNS, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False
    )


def _show_all(ctx: typer.Context, asked: bool) -> None:
    if asked and isinstance(ctx.command, Command) and not ctx.resilient_parsing:
        typer.echo(ctx.command.described(ctx, in_full=True))
        raise typer.Exit


HelpAll = Annotated[bool, typer.Option("--help-all", callback=_show_all, is_eager=True, help="Describe every option.")]
