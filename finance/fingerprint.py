"""A digest of a user's function: the same in every process, and different whenever its results may differ.

It decides whether two trades are the same bet and whether a stored run may be resumed, so it covers all that the
function can reach: its code, constants, defaults, closure, and the globals that it names, followed through the user's
own functions, classes and modules. Installed libraries count by name and version. A pickle would not do: it refers to
functions by name, and spells sets in an order that changes between processes.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import sys
import sysconfig
from collections.abc import Iterator
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from .errors import InputError

_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__annotations__", "__firstlineno__", "__slotnames__"),
    *("__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
}


def fingerprint(function: object) -> str:
    try:
        return _Walk().digest(function, ()).hex()
    except RecursionError:
        raise InputError("the payoff function refers to data that is nested too deeply") from None


def _library(module_name: str | None) -> str | None:
    """The name and version of an installed library, or None for the user's own code."""
    package = sys.modules.get((module_name or "").partition(".")[0])
    if package is None or package.__name__ == "__main__":
        return None
    file = getattr(package, "__file__", None) or ""
    built_in = not file and package.__name__ in sys.stdlib_module_names
    if built_in or file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file:
        return f"{package.__name__} {getattr(package, '__version__', '')}"
    return None


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant))
    return tuple(sorted({*code.co_names, *nested}))


def _imported(code: CodeType) -> Iterator[ModuleType]:
    """The modules that some code imports as it runs."""
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _imported(instruction.argval)
        elif instruction.opname == "IMPORT_NAME" and instruction.argval:
            with contextlib.suppress(ImportError):
                yield importlib.import_module(instruction.argval)


class _Walk:
    def __init__(self) -> None:
        self._open: list[int] = []

    def digest(self, value: object, names: tuple[str, ...]) -> bytes:
        """`names` are those that the code at hand uses, and so all that it can take from a module."""
        if id(value) in self._open:
            return b"cycle %d" % self._open.index(id(value))
        self._open.append(id(value))
        digest = hashlib.blake2b(type(value).__name__.encode(), digest_size=16)
        for part in self._parts(value, names):
            spelt = b"=" + part if type(part) is bytes else b">" + self.digest(part, names)
            digest.update(b"%d" % len(spelt) + spelt)
        self._open.pop()
        return digest.digest()

    def _parts(self, value: Any, names: tuple[str, ...]) -> Iterator[object]:
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
            yield repr(value).encode(errors="backslashreplace")
        elif type(value) in (tuple, list):
            yield from value
        elif type(value) in (dict, MappingProxyType):
            yield from value.items()
        elif type(value) in (set, frozenset):
            yield from sorted(self.digest(item, names) for item in value)
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            yield from (str(value.dtype), value.shape, value.tobytes())
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, value.co_varnames)
            yield from (value.co_argcount, value.co_kwonlyargcount)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            used = {name: item for name, item in vars(value).items() if name in names}
            yield (value.__name__, _library(value.__name__) or sorted(used.items()))
        elif isinstance(value, type):
            yield from (value.__qualname__, _library(value.__module__))
            if not _library(value.__module__):
                yield value.__bases__
                yield {name: item for name, item in vars(value).items() if name not in _CLASS_BOOKKEEPING}
        else:
            yield from self._instance(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        names = _names_in(function.__code__)
        cells = []
        for cell in function.__closure__ or ():
            try:
                cells.append(cell.cell_contents)
            except ValueError:  # a variable that was never assigned
                cells.append(None)
        reach: list[object] = [function.__code__, cells, function.__defaults__, function.__kwdefaults__]
        if library := _library(function.__globals__.get("__name__")):
            reach += [library, function.__globals__["__name__"], function.__qualname__]
        else:
            reach += [vars(function), *_imported(function.__code__)]
            reach += [(name, function.__globals__[name]) for name in names if name in function.__globals__]
        yield self.digest(reach, names)

    def _instance(self, value: Any) -> Iterator[object]:
        if isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, BuiltinFunctionType):
            yield from (value.__qualname__, value.__self__)
        elif isinstance(value, (staticmethod, classmethod)):
            yield value.__func__
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif hasattr(value, "py_func"):  # compiled by numba, whose pickle holds a random identifier
            yield value.py_func
        else:
            yield from self._state(value)

    def _state(self, value: Any) -> Iterator[object]:
        """What pickle would save of an object."""
        reduce = copyreg.dispatch_table.get(type(value))
        try:
            saved = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception as error:
            raise InputError(
                f"the payoff function refers to a {type(value).__name__}, which cannot be sent to a worker ({error})"
            ) from None
        if isinstance(saved, str):
            yield from (saved, getattr(value, "__wrapped__", None))
        else:
            yield from (list(part) if isinstance(part, Iterator) else part for part in saved)
