"""Write the starter book."""

import os
from importlib import resources
from pathlib import Path

from ..finance.errors import InputError

_KINDS = (".csv", ".toml", ".script")


def write_example(folder: str | os.PathLike[str]) -> None:
    """Write all of the files or, if that would replace one of the user's own, none."""
    target = Path(folder)
    sources = resources.files("tiltwise.examples").iterdir()
    files = {target / source.name: source.read_bytes() for source in sources if source.name.endswith(_KINDS)}
    try:
        present = [path for path in files if os.path.lexists(path)]
        if changed := sorted(path.name for path in present if not path.is_file() or path.read_bytes() != files[path]):
            raise InputError(f"{target} already holds {', '.join(changed)}, which would be lost; choose another folder")
        target.mkdir(parents=True, exist_ok=True)
        for path in files.keys() - present:
            with path.open("xb") as file:
                file.write(files[path])
    except OSError as error:
        raise InputError(f"cannot write the example to {target}: {error.strerror}") from None
