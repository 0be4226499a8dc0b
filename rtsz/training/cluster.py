"""Runs jobs on a Dask scheduler, through joblib's backend for it."""

import logging
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from joblib import Parallel, delayed, parallel_config

from rtsz.errors import MissingLibraryError, RtszError
from rtsz.training.cache import source_digest

try:
    from distributed import Client, KilledWorker
except ImportError as error:
    raise MissingLibraryError("--cluster needs Dask. Install it with: pip install 'rtsz[cluster]'") from error

log = logging.getLogger(__name__)

_PATIENCE_S = 15


class _Client(Client):  # type: ignore[misc]
    """Reports the tasks that the scheduler gives up, for which joblib would wait for ever."""

    news: SimpleQueue[Any]

    def submit(self, *arguments: Any, **options: Any) -> Any:
        future = super().submit(*arguments, **options)
        future.add_done_callback(lambda done, news=self.news: _report_failure(done, news))
        return future

    def ncores(self) -> dict[str, int]:
        """Never 1, with which joblib would run the jobs here. It hands all of them over at once anyway."""
        return {"any": 2}


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = _Client(address, timeout=_PATIENCE_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise RtszError(
                f"No Dask scheduler answers at {address} ({error}). Give --cluster as tcp://HOST:PORT."
            ) from error
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()

    def results(
        self, work: Callable[..., Any], shared: Any, tasks: Sequence[Any]
    ) -> Generator[Any, None, None]:
        """`work(shared, task)` for each task, in order. A lost worker's tasks go to the others."""
        self._client.news = news = SimpleQueue[Any]()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task's result, which the scheduler can make again. Scattered data is lost with its worker.
            held = self._client.submit(lambda: shared, pure=False)

        def collect() -> None:
            try:
                with parallel_config(backend="dask", client=self._client):
                    # One task at a time, since a batch would have to be redone whole.
                    parallel = Parallel(-1, return_as="generator", batch_size=1, pre_dispatch="all")
                    for result in parallel(delayed(work)(held, task) for task in tasks):
                        news.put(result)
            except Exception as error:  # noqa: BLE001 (it is raised below)
                news.put(error)

        threading.Thread(target=collect, name="rtsz-cluster", daemon=True).start()
        for _ in tasks:
            if not isinstance(result := self._next_of(news), Exception):
                yield result
            elif isinstance(result, RtszError):
                raise result
            else:
                cause = "its workers keep dying" if isinstance(result, KilledWorker) else repr(result)
                raise RtszError(
                    f"The cluster at {self._address} failed: {cause}. Look at its logs, and run this again."
                ) from result

    def _next_of(self, news: SimpleQueue[Any]) -> Any:
        """In steps, since Ctrl-C cannot break a wait on Windows, and Dask waits for a new worker for ever."""
        worked_s = time.monotonic()
        while time.monotonic() - worked_s < _PATIENCE_S:
            with suppress(Empty):
                return news.get(timeout=0.5)
            try:
                if self._client.nthreads():
                    worked_s = time.monotonic()
            except Exception as error:  # noqa: BLE001 (the scheduler is gone, which the caller raises)
                return error
        return RtszError(
            f"The cluster at {self._address} failed: its workers keep dying or have left, and none is there. "
            "Look at its logs, and run this again."
        )

    def _check_workers(self) -> None:
        advice = "Install this computer's rtsz on every worker."
        try:
            self._client.wait_for_workers(1, timeout=_PATIENCE_S)
            digests = self._client.run(source_digest)
        except TimeoutError as error:
            raise RtszError(f"The scheduler at {self._address} has no worker. Start one.") from error
        except Exception as error:
            raise RtszError(f"A worker of {self._address} cannot run rtsz ({error!r}). {advice}") from error
        if others := [worker for worker, digest in digests.items() if digest != source_digest()]:
            raise RtszError(
                f"The worker {others[0]} has another rtsz, and would give other results. {advice}"
            )


def _report_failure(future: Any, news: SimpleQueue[Any]) -> None:
    if future.status == "error":
        news.put(future.exception())
    elif future.status == "cancelled":
        news.put(ConnectionError("the scheduler is gone"))
