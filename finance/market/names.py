"""Names as the market spells them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from .. import values


@dataclass(frozen=True)
class Names:
    """Finds a name as it is written or, failing that, the only one that differs from it in letter case."""

    exact: Mapping[str, object]
    loose: Mapping[str, list[str]]

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        exact = dict.fromkeys(names)
        loose: dict[str, list[str]] = {}
        for name in exact:
            loose.setdefault(values.folded(name), []).append(name)
        return cls(exact, loose)

    def find(self, name: str) -> str:
        """An unknown name comes back as it is."""
        if name in self.exact:
            return name
        matches = self.loose.get(values.folded(name), ())
        return matches[0] if len(matches) == 1 else name

    def __contains__(self, name: str) -> bool:
        return self.find(name) in self.exact
