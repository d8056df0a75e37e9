"""Parts of a market in plain values, from which a run's identity is made."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.spec import CorrelationMatrix, Loadings
from .quotes import Quotes


def plain(item: Any) -> object:
    """As JSON, in which neither the order of a file's rows shows, nor a field at its default."""
    if isinstance(item, Mapping):
        return {str(key): plain(part) for key, part in item.items()}
    if isinstance(item, Quotes):
        return repr(item)
    if isinstance(item, CorrelationMatrix):
        order = np.argsort(item.names)
        return [sorted(item.names), hashlib.sha256(item.values[np.ix_(order, order)].tobytes()).hexdigest()]
    if isinstance(item, Loadings):
        factors = {factor: [("", loading)] for factor, loading in item.shared.items()}
        for name, row in zip(item.names, item.rows, strict=True):
            for factor, loading in ({} if isinstance(row, str) else row).items():
                factors.setdefault(factor, []).append((name, loading))
        usable = (name for name, row in zip(item.names, item.rows, strict=True) if not isinstance(row, str))
        return [sorted(usable), sorted(map(sorted, factors.values()))]
    if isinstance(item, np.ndarray):
        return hashlib.sha256(item.tobytes()).hexdigest() if item.dtype == np.float64 else item.tolist()
    if dataclasses.is_dataclass(item):
        fields = ((field, getattr(item, field.name)) for field in dataclasses.fields(item))
        return {field.name: plain(part) for field, part in fields if part is not field.default}
    return list(map(plain, item)) if isinstance(item, list | tuple) else item
