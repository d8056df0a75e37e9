"""A market file again, with fitted parameters in place of quotes, and copies of the other files that it names."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from ..finance.errors import InputError
from ..finance.market.quoted_model import CASH_DIVIDENDS, filled_in
from ..finance.market.quotes import IMPLIED_VOLS
from ..finance.market.state import NESTED
from .disk import write_whole
from .inputs.market_tables import parameter_name
from .inputs.table import read_bytes
from .inputs.toml_file import read_toml

MARKET = "market.toml"
_HEADING = "# Written by tiltwise calibrate, with fitted parameters in place of implied volatilities.\n"
_WIDTH = 120


def check_folder(folder: Path, source: Path) -> None:
    """Only an earlier calibration is ever replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file; name a folder")
    target = folder / MARKET
    if target.exists() and (target.samefile(source) or not read_bytes(target).startswith(_HEADING.encode())):
        raise InputError(f"{target} would be replaced by the fitted market; name another --out folder")


def fitted_market(
    source: Path, named: Mapping[str, Path], fitted: Mapping[str, Mapping[str, Mapping[str, Any]]]
) -> dict[str, bytes]:
    """Files by their paths in the new folder. `named` holds the files that the source names, by what it calls them,
    and `fitted` the parameters by model and asset."""
    document = _respelt(read_toml(source, [])[0])
    for name, table in document["models"].items():
        if isinstance(table, dict) and name.strip() in fitted:
            stated = {key: value for key, value in _respelt(table).items() if key != IMPLIED_VOLS}
            document["models"][name] = filled_in(stated | CASH_DIVIDENDS, fitted[name.strip()])
    copies: dict[Path, str] = {}

    def moved(value: Any) -> Any:
        """A copy keeps its name, which may be that of its asset."""
        if isinstance(value, dict):
            return {key: moved(item) for key, item in value.items()}
        if not isinstance(value, str) or value not in named or not named[value].is_file():
            return value
        path = named[value]
        is_taken = any(other.name.casefold() == path.name.casefold() for other in copies)
        return copies.setdefault(path, f"inputs/{f'{len(copies)}/' * is_taken}{path.name}")

    text = _HEADING + "".join(f"{line}\n" for line in _lines(moved(document), ()))
    return {name: read_bytes(path) for path, name in copies.items()} | {MARKET: text.encode()}


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_whole(folder / name, data)


def _respelt(table: Mapping[str, Any]) -> dict[str, Any]:
    result = {parameter_name(key): value for key, value in table.items()}
    return result | {key: _respelt(result[key]) for key in NESTED if isinstance(result.get(key), dict)}


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """TOML, with each row of a grid on one line. Libraries that write it give each number a line of its own."""
    lines = {key: f"{_key(key)} = {_value(value)}" for key, value in table.items()}
    headed = [
        key
        for key, value in table.items()
        if isinstance(value, dict) and (len(lines[key]) > _WIDTH or not path or path == ("models",))
    ]
    if path and (len(headed) < len(table) or not table):
        yield f"\n[{'.'.join(map(_key, path))}]"
    yield from (line for key, line in lines.items() if key not in headed)
    for key in headed:
        yield from _lines(table[key], (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, (list, tuple)):
        if value and isinstance(value[0], (list, tuple)):
            return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, (date, time)):
        return value.isoformat()
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
