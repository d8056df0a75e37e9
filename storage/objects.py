"""Bytes by key, in a folder or under an S3 prefix, with a bounded patience for failures.

S3 credentials come from each process's own environment. Only URLs travel between processes, and an S3 error is
never quoted, since its body can repeat the signed request.
"""

import errno
import functools
import os
import re
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..finance.errors import InputError, RunError
from .disk import cannot_write, write_whole

if TYPE_CHECKING:
    from obstore.store import S3Store

T = TypeVar("T")
U = TypeVar("U")

PATIENCE = 120.0
"""Seconds for which a failing store is tried again in mid-run."""
BRIEF_PATIENCE = 5.0
"""The same where no work is at stake yet, or any more."""

_REQUESTS_AT_ONCE = 16
"""To S3, from one task. A request for a 256 kB chunk spends nearly all its time waiting for the answer."""
_PASSING_DISK_ERRORS = {errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.ETIMEDOUT}


class _OutageError(Exception):
    """A failure that may pass. Its text is safe to show."""


def store_url(location: str | os.PathLike[str]) -> str:
    """An absolute path or an `s3://bucket/prefix`: the spelling that means the same on every worker."""
    text = os.fspath(location)
    scheme, is_url, rest = text.partition("://")
    if not is_url:
        return os.path.abspath(os.path.expanduser(text))
    if scheme == "file":
        return os.path.abspath(rest)
    # Neither message repeats the URL, which may hold a secret.
    if scheme != "s3":
        raise InputError("the store must be a path or s3://bucket/prefix; other kinds of URL are not supported")
    if not re.fullmatch(r"[\w.-]+(/[^@?#]*)?", rest):
        raise InputError(
            "an S3 store is spelt s3://bucket/prefix, with no credentials or options: "
            "give those in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL"
        )
    return f"s3://{rest.rstrip('/')}"


def open_objects(url: str, *, brief: bool = False) -> "Objects":
    kind = _Bucket if url.startswith("s3://") else _Folder
    return kind(url, BRIEF_PATIENCE if brief else PATIENCE)


class Objects(ABC):
    """Each object is replaced whole. Every method raises `RunError` once the store has failed for too long."""

    def __init__(self, url: str, patience: float) -> None:
        self.url = url
        self._patience = patience

    @abstractmethod
    def get(self, key: str) -> bytes | None: ...

    @abstractmethod
    def put(self, key: str, data: bytes) -> None: ...

    def get_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        """In the keys' order."""
        return self._map(self.get, keys)

    def put_each(self, items: Iterable[tuple[str, bytes]]) -> None:
        """In no particular order."""
        deque(self._map(lambda item: self.put(*item), items), maxlen=0)

    @abstractmethod
    def names(self) -> list[str]:
        """What lies at the top level, files and folders alike."""

    @abstractmethod
    def sizes(self, folder: str) -> dict[str, int]:
        """The size of everything under a top-level folder, by key."""

    @abstractmethod
    def delete(self, keys: list[str]) -> None: ...

    @abstractmethod
    def _attempt(self, action: Callable[[], T]) -> T:
        """Run `action`, turning its failure into `_OutageError` or `RunError`."""

    def _map(self, action: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
        return map(action, items)

    def _patiently(self, action: Callable[[], T]) -> T:
        deadline = time.monotonic() + self._patience
        pause = 0.05
        while True:
            try:
                return self._attempt(action)
            except _OutageError as outage:
                if time.monotonic() + pause > deadline:
                    raise RunError(
                        f"cannot reach the store {self.url}: {outage}. Gave up after {self._patience:g} s; "
                        "once it is back, the same command resumes."
                    ) from None
            time.sleep(pause)
            pause = min(2 * pause, 2.0)


class _Folder(Objects):
    def get(self, key: str) -> bytes | None:
        def read() -> bytes | None:
            try:
                with open(f"{self.url}/{key}", "rb", buffering=0) as file:
                    return file.readall()
            except (FileNotFoundError, NotADirectoryError):
                return None

        return self._patiently(read)

    def put(self, key: str, data: bytes) -> None:
        path = Path(self.url, key)

        def write() -> None:
            try:
                write_whole(path, data)
            except FileNotFoundError:
                path.parent.mkdir(parents=True, exist_ok=True)
                write_whole(path, data)

        self._patiently(write)

    def names(self) -> list[str]:
        if os.path.isfile(self.url):
            raise InputError(f"the store {self.url} is a file; name a new or empty folder")
        return self._patiently(lambda: os.listdir(self.url) if os.path.exists(self.url) else [])

    def sizes(self, folder: str) -> dict[str, int]:
        def walk() -> dict[str, int]:
            files = (path for path in Path(self.url, folder).rglob("*") if path.is_file())
            return {path.relative_to(self.url).as_posix(): path.stat().st_size for path in files}

        return self._patiently(walk)

    def delete(self, keys: list[str]) -> None:
        def remove() -> None:
            for key in keys:
                Path(self.url, key).unlink(missing_ok=True)
            folders = {parent for key in keys for parent in Path(key).parents if parent.name}
            for folder in sorted(folders, reverse=True):
                with suppress(OSError):  # it still holds something
                    Path(self.url, folder).rmdir()

        self._patiently(remove)

    def _attempt(self, action: Callable[[], T]) -> T:
        try:
            return action()
        except OSError as error:
            if error.errno in _PASSING_DISK_ERRORS:
                raise _OutageError(error.strerror) from None
            raise cannot_write(self.url, error) from None


class _Bucket(Objects):
    def __init__(self, url: str, patience: float) -> None:
        super().__init__(url, patience)
        self._store = s3_client(url, timeout=min(patience, 30.0))

    def get(self, key: str) -> bytes | None:
        def read() -> bytes | None:
            try:
                return bytes(self._store.get(key).bytes())
            except FileNotFoundError:
                return None

        return self._patiently(read)

    def put(self, key: str, data: bytes) -> None:
        self._patiently(lambda: self._store.put(key, data, use_multipart=False))

    def names(self) -> list[str]:
        top = self._patiently(self._store.list_with_delimiter)
        return [*top["common_prefixes"], *(entry["path"] for entry in top["objects"])]

    def sizes(self, folder: str) -> dict[str, int]:
        return self._patiently(lambda: {entry["path"]: entry["size"] for entry in self._store.list(folder).collect()})

    def delete(self, keys: list[str]) -> None:
        if keys:
            self._patiently(lambda: self._store.delete(keys))

    def _map(self, action: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
        """Unlike the pool's own `map`, this holds only the requests under way, and starts none after a failure."""
        pool, under_way = ThreadPoolExecutor(_REQUESTS_AT_ONCE, "tiltwise-s3"), deque[Future[U]]()
        with pool:
            for item in items:
                if len(under_way) == _REQUESTS_AT_ONCE:
                    yield under_way.popleft().result()
                under_way.append(pool.submit(action, item))
            while under_way:
                yield under_way.popleft().result()

    def _attempt(self, action: Callable[[], T]) -> T:
        from obstore.exceptions import BaseError

        try:
            return action()
        except (BaseError, OSError) as error:
            text = str(error)
        status = re.search(r"status code: (\d{3})", text)
        code = re.search(r"<Code>(\w+)</Code>", text)
        if status is None:
            raise _OutageError("no answer; check AWS_ENDPOINT_URL, AWS_REGION and that credentials are set")
        answer = f"HTTP {status[1]} {code[1] if code else ''}".strip()
        if status[1].startswith("5") or status[1] in ("408", "429"):
            raise _OutageError(answer)
        raise RunError(f"the store {self.url} refused us ({answer}). Check the bucket's name and the AWS_* variables.")


def s3_client(url: str, *, timeout: float = 30.0) -> "S3Store":
    settings = tuple(sorted((name, value) for name, value in os.environ.items() if name.startswith("AWS_")))
    return _s3_client(url, timeout, settings)


@functools.lru_cache(maxsize=8)
def _s3_client(url: str, timeout: float, settings: tuple[tuple[str, str], ...]) -> "S3Store":
    """Kept for its open connections, until the environment's settings change."""
    try:
        from obstore.store import S3Store
    except ImportError:
        raise InputError("an s3:// store needs obstore: install Tiltwise with its `s3` extra") from None
    plain_http = any(name.startswith("AWS_ENDPOINT") and value.startswith("http://") for name, value in settings)
    return S3Store.from_url(
        url,
        client_options={"allow_http": plain_http, "timeout": timedelta(seconds=timeout)},
        retry_config={"max_retries": 0},
    )
