"""The tile tasks on a Dask cluster. Its workers read the imagery themselves, and send back only what they find."""

from __future__ import annotations

import asyncio
import concurrent.futures
import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Callable, ClassVar

from distributed import Client, KilledWorker, Security, WorkerPlugin, get_worker
from distributed.comm import connect

from ..errors import InputError, RooftraceError
from ..feedback import Feedback
from ..runtime.version import __version__
from ..settings.shared import Tiling
from .runner import TileRunner
from .workers import Pool, run_cancellable, single_threaded_opencv

CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 2
_PLUGIN_PREFIX = "rooftrace-"
_SAME_EVERYWHERE = "Install the same Rooftrace, Dask and GDAL for the scheduler and every worker as here."


class _TaskPlugin(WorkerPlugin):
    """The scheduler hands this to each worker once, also to those that join later. Each item then only names it."""

    def __init__(self, task: Any) -> None:
        self.task = task
        self.version = __version__


class _Opaque:
    """Keeps Dask from searching an item for tasks, and from taking it apart."""

    def __init__(self, item: Any) -> None:
        self.item = item


def _run_item(plugin_name: str, opaque: _Opaque) -> Any:
    worker = get_worker()
    plugin = worker.plugins[plugin_name]
    if plugin.version != __version__:
        raise RooftraceError(f"The worker {worker.address} has Rooftrace {__version__}. {_SAME_EVERYWHERE}")
    try:
        with single_threaded_opencv():
            return plugin.task(opaque.item)
    except InputError as error:
        raise InputError(
            f"On the worker {worker.address}: {error} Every worker must reach the files by the same paths."
        ) from None


def _abandoned_plugins(dask_scheduler: Any) -> list[str]:
    """Those of clients that were killed before they could take them back."""
    ours = [name for name in dask_scheduler.worker_plugins if name.startswith(_PLUGIN_PREFIX)]
    return [name for name in ours if name.removeprefix(_PLUGIN_PREFIX) not in dask_scheduler.clients]


class _ClusterMonitor(Feedback):
    """Looks at the cluster whenever the run waits for a tile, so that it never waits in silence or in vain."""

    def __init__(self, client: Any, feedback: Feedback) -> None:
        self._client = client
        self._feedback = feedback
        self._threads = -1
        self._counted_at = -math.inf

    def cancelled(self) -> bool:
        self.thread_count()
        return self._feedback.cancelled()

    def thread_count(self) -> int:
        if self._client.status != "running":
            raise ConnectionError("it closed the connection")
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            workers = self._client.nthreads()
            threads = sum(workers.values())
            self._counted_at = time.monotonic()
            if threads != self._threads and workers:
                self._feedback.info(f"Workers: {len(workers)}. Their threads: {threads}.")
            elif threads != self._threads:
                self._feedback.warn("The cluster has no workers. Waiting for some: start them with 'dask worker'.")
            self._threads = threads
        return max(self._threads, 1)


@dataclass(frozen=True)
class DaskRunner(TileRunner):
    """Has the workers of a connected client run the tasks."""

    is_local: ClassVar[bool] = False

    client: Any
    address: str

    @contextmanager
    def open_pool(self, task: Callable[[Any], Any], feedback: Feedback) -> Iterator[Pool]:
        monitor = _ClusterMonitor(self.client, feedback)
        executor = self.client.get_executor(pure=False)
        try:
            with self._registered(task) as name:

                def submit(item: Any) -> concurrent.futures.Future[Any]:
                    return executor.submit(_run_item, name, _Opaque(item))

                yield Pool(submit, monitor.thread_count, monitor, is_local=False)
        except KilledWorker as error:
            raise RooftraceError(
                "Several workers died on the same tile. Give them more memory, or lower TILE_SIZE."
            ) from error
        except Exception as error:  # Dask tells of a scheduler that has gone in many ways.
            is_cut_off = isinstance(error, (ConnectionError, concurrent.futures.CancelledError))
            if is_cut_off or self.client.status != "running":
                raise RooftraceError(
                    f"Lost the Dask scheduler at {self.address}. Start it again, and resume the run."
                ) from error
            raise

    @contextmanager
    def _registered(self, task: Any) -> Iterator[str]:
        client = self.client
        name = _PLUGIN_PREFIX + self.client.id
        try:
            try:
                for abandoned in client.run_on_scheduler(_abandoned_plugins):
                    with suppress(ValueError):  # Another client was quicker.
                        client.unregister_worker_plugin(abandoned)
                client.register_plugin(_TaskPlugin(task), name=name)
            except (ImportError, AttributeError) as error:
                raise RooftraceError(f"The cluster cannot run Rooftrace ({error}). {_SAME_EVERYWHERE}") from error
            yield name
        finally:
            # This must not hide why the run ended; the next run clears away what is left.
            with suppress(Exception):
                if client.status == "running":
                    client.unregister_worker_plugin(name)


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover its handshake, so it would wait for ever on a port that stays silent."""
    connecting = connect(address, 2 * CONNECT_SECONDS, **Security().get_connection_args("client"))
    await (await asyncio.wait_for(connecting, CONNECT_SECONDS)).close()


@contextmanager
def connect_to_scheduler(address: str, tiling: Tiling) -> Iterator[DaskRunner]:
    """A runner on the cluster whose scheduler is at `address`."""
    remedy = "Check that it is running, and give its address as tcp://HOST:PORT."
    # Given no address, Dask would start a cluster or take one from its configuration.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{address!r} is not the address of a Dask scheduler. {remedy}")
    try:
        # On another thread, since a notebook's own has a running event loop.
        run_cancellable(lambda: asyncio.run(_greet(address)), Feedback())
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not the address of a Dask scheduler ({error}). {remedy}") from error
    except Exception as error:  # Timeouts, refusals, TLS, and answers from something that is no scheduler.
        cause = f"no answer in {CONNECT_SECONDS} s" if "Timed out" in str(error) or not str(error) else error
        raise RooftraceError(f"Cannot reach the Dask scheduler at {address} ({cause}). {remedy}") from error
    with closing(client):
        yield DaskRunner(tiling, client, address)
