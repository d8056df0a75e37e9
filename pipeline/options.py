"""Users' options, checked and turned into settings. Messages use the command line's spelling."""

import datetime
import glob
import math
import numbers
import os
from pathlib import Path
from typing import Any, Literal, get_args

from ..finance.errors import InputError
from ..workers.estimate.settings import ROUGH_ERROR, Method, Settings, Tilt

Pilots = Literal["all", "large"]

MOST_PATHS = 2**44
MOST_PILOT_PATHS = 2**28
LARGEST_SEED = 2**63 - 1
MOST_WORKERS = 1024


def checked_settings(
    *,
    rel_error: float | None,
    abs_error: float | None,
    paths: int | None,
    max_paths: int | None,
    pilot_paths: int | None,
    seed: int,
    method: str,
    tilt: str,
    book_error: float | None = None,
    note_error: float | None = None,
) -> Settings:
    """Settings from options, of which None means "not given"."""
    given: dict[str, Any] = {
        "rel_error": _error_target("--rel-error", rel_error),
        "abs_error": _error_target("--abs-error", abs_error),
        "paths": _whole_number("--paths", paths, 2, MOST_PATHS),
        "max_paths": _whole_number("--max-paths", max_paths, 2, MOST_PATHS),
        "pilot_paths": _whole_number("--pilot-paths", pilot_paths, 2, MOST_PILOT_PATHS),
        "seed": _whole_number("--seed", seed, 0, LARGEST_SEED),
        "method": _choice("--method", method, get_args(Method)),
        "tilt": _choice("--tilt", tilt, get_args(Tilt)),
    }
    if book_error is not None:
        if not (target := _error_target("--book-error", book_error)):
            raise InputError("--book-error is 0, which no simulation reaches. Give the total's error, in money.")
        if paths is not None:
            raise InputError("--paths fixes the number of paths, so --book-error cannot go with it.")
        given |= {"book_error": target, "rel_error": ROUGH_ERROR if rel_error is None else given["rel_error"]}
    if note_error is not None:
        if not 0 < (target := _error_target("--note-error", note_error) or 0) < 1:
            raise InputError(f"--note-error is a share of the notional, not {note_error}. For 5 bp, write 0.0005.")
        if paths is not None:
            raise InputError("--paths fixes the number of paths, so --note-error cannot go with it.")
        given["note_error"] = target
    if paths is not None:
        if rel_error is not None or abs_error is not None:
            raise InputError("--paths fixes the number of paths, so --rel-error and --abs-error cannot go with it.")
        if max_paths is not None and paths > max_paths:
            raise InputError(f"--paths {paths} is more than --max-paths {max_paths}. Leave out --max-paths.")
        given["max_paths"] = max(given["paths"], Settings.max_paths)
    settings = Settings(**{name: value for name, value in given.items() if value is not None})
    if settings.rel_error >= 1:
        raise InputError(f"--rel-error is a fraction below 1, not {rel_error}. For 1%, write 0.01.")
    if settings.rel_error == 0 and settings.abs_error == 0:
        raise InputError("--rel-error and --abs-error are both 0, which no simulation reaches. Raise one of them.")
    return settings


def checked_cluster(*, client: object, workers: object, scheduler: object, cluster: object) -> dict[str, Any]:
    """The arguments of `connect`, checked before the run's folder is touched and even if no cluster is needed."""
    where = {"client": client, "workers": workers, "scheduler": scheduler, "cluster": cluster}
    given = [name if name == "client" else f"--{name}" for name, value in where.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run; give only one.")
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a distributed.Client, not {client!r}. An address goes in `scheduler`.")
    return {**where, "workers": _whole_number("--workers", workers, 1, MOST_WORKERS)}


def keeps_all_pilots(choice: object) -> bool:
    return _choice("--keep-pilots", choice, get_args(Pilots)) == "all"


def _whole_number(option: str, value: object, least: int, most: int) -> int | None:
    """Also takes a float such as 1e6."""
    if value is None:
        return None
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
        number: int = int(value)  # type: ignore[call-overload]
        if least <= number <= most:
            return number
    raise InputError(f"{option} must be a whole number from {least} to {most:,}, not {value!r}.")


def _error_target(option: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value) + 0.0
    raise InputError(f"{option} must be a finite number, 0 or more, not {value!r}.")


def _choice(option: str, value: object, choices: tuple[str, ...]) -> str:
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")


def expected_date(value: datetime.date | str | None) -> datetime.date | None:
    """`today` is the date on this machine's clock, in its time zone."""
    if isinstance(value, datetime.datetime):
        return value.date()
    if value is None or isinstance(value, datetime.date):
        return value
    text = str(value).strip().lower()
    try:
        return datetime.date.today() if text == "today" else datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--expect-date must be `today` or a date such as 2027-03-31, not {value!r}.") from None


def dated(option: str, location: str | os.PathLike[str], date: datetime.date) -> str:
    """The path or URL with the valuation date in place of `{date}`."""
    if not isinstance(location, str | os.PathLike) or not os.fspath(location).strip():
        raise InputError(f"{option} must name a folder, not {location!r}.")
    return os.fspath(location).replace("{date}", date.isoformat())


def on_every_date(folder: Path) -> list[Path]:
    """The folders that a name with `{date}` stands for, oldest first; failing any, the name itself."""
    pattern = glob.escape(str(folder)).replace("{date}", "####-##-##".replace("#", "[0-9]"))
    return sorted(map(Path, glob.glob(pattern))) or [folder]


def out_folder(out: str | os.PathLike[str], date: datetime.date) -> Path:
    text = dated("--out", out, date)
    if "://" in text:
        raise InputError("--out must be a folder on this machine. Only the samples can go to a URL, with --store.")
    return Path(os.path.expanduser(text))
