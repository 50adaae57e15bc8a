"""Work on a Dask cluster. Only its workers need ParcelKrig: the scheduler gets opaque bytes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

from ... import __version__
from .errors import refusal
from .messages import Message

PIECE = 4_000_000  # bytes in one message, since a larger one holds up the scheduler
OTHER_VERSION = "other-version"  # a worker's ImportError has this, and then its version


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
            raise ImportError(OTHER_VERSION, found)
        function, last = deserialize_bytes(b"".join(pieces))
        return function(*first, last)

    return parcelkrig


def _cause(error: ImportError) -> Message | str:
    if error.args[:1] == (OTHER_VERSION,):
        return Message("cluster.other-version", version=error.args[1])
    return str(error)


@contextmanager
def connected(address: str, shared: Any) -> Iterator[Cluster]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise refusal("cluster.no-dask") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refusal("cluster.no-answer", address=address) from error
    with client:
        try:
            yield Cluster(client, shared)
        except ImportError as error:
            raise refusal(
                "cluster.unfit-worker", version=__version__, cause=_cause(error)
            ) from error
        except KilledWorker as error:
            raise refusal("cluster.dying-workers") from error
