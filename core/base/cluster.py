"""Work on a Dask cluster. Only its workers need ParcelKrig: the scheduler gets opaque bytes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

from ... import __version__
from .errors import InputError

PIECE = 4_000_000  # bytes in one message, since a larger one holds up the scheduler


class Cluster:
    """Calls `work(shared, chunk)` on the workers. `shared` is sent once."""

    def __init__(self, client: Any, shared: Any) -> None:
        self.client, self.threads = client, max(sum(client.nthreads().values()), 1)
        # A task's result, unlike scattered data, is made again if its worker is lost.
        self.shared = self._call(_same, shared)

    def submit(self, work: Callable[[Any, Any], Any], chunk: Any) -> Any:
        return self._call(work, chunk, self.shared)

    def _call(self, function: Callable[..., Any], last: Any, *first: Any) -> Any:
        """The future of `function(*first, last)`, where `first` are futures."""
        from distributed.protocol import serialize_bytes

        packed, submit = serialize_bytes((function, last)), self.client.submit
        pieces = [packed[start : start + PIECE] for start in range(0, len(packed), PIECE)]
        pieces[1:] = [submit(bytes, each, pure=False) for each in pieces[1:]]
        return submit(_unpacker(), pieces, *first, pure=False)


def threads_of(address: str) -> int:
    """How many tasks the cluster can work on at once."""
    with connected(address, None) as cluster:
        return cluster.threads


def _same(shared: Any) -> Any:
    return shared


def _unpacker() -> Callable[..., Any]:
    """A nested function travels as code, so it runs where ParcelKrig cannot be imported."""
    package, version = __name__.partition(".")[0], __version__

    def parcelkrig(pieces: list[bytes], *first: Any) -> Any:
        from importlib import import_module

        from distributed.protocol import deserialize_bytes

        if (found := import_module(package).__version__) != version:
            raise ImportError(f"it has version {found}")
        function, last = deserialize_bytes(b"".join(pieces))
        return function(*first, last)

    return parcelkrig


@contextmanager
def connected(address: str, shared: Any) -> Iterator[Cluster]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install distributed"
        ) from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, or leave out --scheduler."
        ) from error
    with client:
        try:
            yield Cluster(client, shared)
        except ImportError as error:
            raise InputError(
                f"A worker of the Dask cluster cannot run ParcelKrig {__version__}: {error}. "
                "Install that version on every worker, or leave out --scheduler."
            ) from error
        except KilledWorker as error:
            raise InputError(
                "The Dask cluster's workers keep dying, perhaps for lack of memory. Give them "
                "more, or leave out --scheduler."
            ) from error
