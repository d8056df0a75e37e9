"""Turns the user's choice of cluster into a Dask client, and tidies up whatever it started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ...finance.errors import InputError, RunError
from .closing import close_client
from .patience import stall_patience

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def connect(
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
) -> "Iterator[Client]":
    """At most one option may be given. With none, `DASK_SCHEDULER_ADDRESS` counts, or else an embedded cluster starts.

    The caller's own `client` is left open.
    """
    options = {"client": client, "--workers": workers, "--scheduler": scheduler, "--cluster": cluster}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run; give only one")
    stall_patience()  # a bad setting is refused before any job is queued
    if not given:
        scheduler = os.environ.get("DASK_SCHEDULER_ADDRESS") or None
    if client is not None:
        if client.status != "running":
            raise RunError(f"the Dask client is {client.status}; pass one that is running")
        from .roll import dismiss_roll

        try:
            yield client
        finally:
            dismiss_roll(client)
        return
    if scheduler is not None:
        source = _remote(scheduler)
    elif cluster is not None:
        from .batch import batch_cluster

        source = batch_cluster(cluster)
    else:
        from .embedded import embedded_cluster

        source = embedded_cluster(workers)
    with source as started:
        yield started


@contextmanager
def _remote(address: str) -> "Iterator[Client]":
    import warnings

    from distributed import Client
    from distributed.comm.addressing import get_address_host_port, parse_address
    from distributed.versions import VersionMismatchWarning

    from .quiet import quiet_dask

    try:
        scheme, _ = parse_address(address)
        get_address_host_port(address)
    except ValueError:
        raise InputError(f"{address!r} is not a scheduler's address; it looks like tcp://host:8786") from None
    if scheme == "tls":
        _require_certificates()
    with quiet_dask():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", VersionMismatchWarning)  # preflight refuses those that matter
                client = Client(address, set_as_default=False, name="tiltwise")
        except (OSError, RuntimeError, TypeError) as error:
            cause = error.__cause__ or error
            raise RunError(
                f"cannot connect to the scheduler at {address}: {cause or type(cause).__name__}. Check that it is "
                "running, and that the address starts with tls:// exactly if it uses TLS."
            ) from None
        try:
            yield client
        finally:
            close_client(client)


def _require_certificates() -> None:
    import dask.config

    for key in ("ca-file", "client.cert"):
        path = dask.config.get(f"distributed.comm.tls.{key}", None)
        variable = "DASK_DISTRIBUTED__COMM__TLS__" + key.upper().replace("-", "_").replace(".", "__")
        if not path:
            raise InputError(f"a tls:// scheduler needs certificates: set {variable}, or the same in Dask's config")
        if "\n" not in path and not os.path.isfile(path):
            raise InputError(f"{variable} names {path}, which does not exist")
