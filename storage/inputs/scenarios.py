"""The scenarios file."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ...finance import values
from ...finance.errors import InputError
from ...finance.market.state import Market
from ...finance.problems import shown
from ...finance.scenario import Scenario
from .market_tables import parameter_name
from .numerals import Numerals
from .toml_file import read_toml

ScenarioSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Mapping[str, Any]]
_MOST_SCENARIOS = 10_000


class Scenarios(NamedTuple):
    by_name: dict[str, Scenario]
    digest: str
    warnings: list[str]


def read_scenarios(source: ScenarioSource, market: Market) -> Scenarios:
    """From a TOML file, or the same tables as dictionaries. Raises `InputError`, with a line for each problem."""
    warnings: list[str] = []
    if isinstance(source, (str, os.PathLike)):
        place, (tables, _, digest) = Path(source).name, read_toml(Path(source), warnings)
    elif isinstance(source, Mapping):
        place, tables, digest = "scenarios", dict(source), hashlib.sha256(ascii(source).encode()).hexdigest()
    else:
        raise InputError(f"the scenarios must be a path or a dictionary, not a {type(source).__name__}")
    if not 0 < len(tables) <= _MOST_SCENARIOS:
        raise InputError(
            f"{place} has {len(tables):,} scenarios, and must have from 1 to {_MOST_SCENARIOS:,}, "
            "each a table such as [crash]"
        )
    scenarios, problems = {}, []
    for name, table in tables.items():
        try:
            if values.name(name) in scenarios:
                raise InputError("it is given twice")
            scenarios[values.name(name)] = Scenario.of(_tidied(table), market)
        except InputError as error:
            problems.append(f"{place}, scenario {shown(name)}: {error}")
    if problems:
        raise InputError("\n".join(problems))
    return Scenarios(scenarios, digest, warnings)


def _tidied(table: object) -> object:
    """Keys in any letter case, and numbers as text such as "80%"."""
    if not isinstance(table, Mapping):
        return table
    tidy: dict[str, object] = {}
    for written, value in table.items():
        if (key := parameter_name(str(written))) in tidy:
            raise InputError(f"{key} is given twice, in different spellings")
        tidy[key] = Numerals("typed").number(value) if key in ("scale", "add") else _tidied(value)
    return tidy
