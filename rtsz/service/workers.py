"""The one way to run work beside the event loop, and the one rule for its failures.

Work that is awaited raises in whoever awaits it. Work that nobody awaits is `watched`: its failure goes to
`RunState.fail`, so it is logged and shown, and the run ends with an error.

Each piece of blocking work has a thread of its own, so there is no pool to exhaust, and none delays the exit.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, Generic, TypeVar

from rtsz.service.run_state import RunState

Outcome = TypeVar("Outcome")
Item = TypeVar("Item")
_AnyFuture = TypeVar("_AnyFuture", bound=Future[Any] | asyncio.Future[Any])

_FLUSH_S = 1.0

_running: set[object] = set()  # asyncio itself keeps no task alive


def promise() -> Future[Any]:
    """A future that whoever awaits it cannot cancel, since its work will be done in any case."""
    future = Future[Any]()
    future.set_running_or_notify_cancel()
    return future


def fulfil(future: Future[Outcome], work: Callable[[], Outcome]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:  # noqa: BLE001 (whoever awaits or watches the future gets it)
        future.set_exception(error)


def in_background(name: str, work: Callable[[], Outcome]) -> Future[Outcome]:
    future = promise()
    threading.Thread(target=fulfil, args=(future, work), name=f"rtsz-{name}", daemon=True).start()
    return future


def in_thread(name: str, work: Callable[[], Outcome]) -> asyncio.Future[Outcome]:
    return asyncio.wrap_future(in_background(name, work))


def watched(run_state: RunState, work: str, future: _AnyFuture) -> _AnyFuture:
    """`work` names it in a message, such as "the recording"."""

    def report(_: object) -> None:
        _running.discard(future)
        if not future.cancelled() and (error := future.exception()):
            run_state.fail(work, error)

    _running.add(future)
    future.add_done_callback(report)
    return future


async def until_first_ends(*works: Awaitable[Any]) -> None:
    """Then cancel the others, and raise what any of them has raised."""
    tasks = [asyncio.ensure_future(each) for each in works]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    await asyncio.gather(*(task for task in tasks if not task.cancelled()))


class ThreadEach(ThreadPoolExecutor):
    """Replaces asyncio's default pool, in which aiomqtt connects. asyncio demands this base class."""

    def submit(self, work: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Future[Outcome]:
        return in_background("pool", partial(work, *arguments, **keywords))


class Worker(Generic[Item]):
    """A thread behind a bounded queue. When the queue is full, the oldest item is dropped and counted.

    So is an item that fails. The first failure is reported, and the next items are still tried.
    """

    def __init__(
        self, name: str, run_state: RunState, deliver: Callable[[Item], None], capacity: int
    ) -> None:
        self._name = name
        self._run_state = run_state
        self._deliver = deliver
        self._items = deque[Item](maxlen=capacity)
        self._changed = threading.Event()
        self._is_closing = False
        run_state.drops[name] += 0
        self._ended = watched(run_state, f"the output {name}", in_background(name, self._work))

    def put(self, item: Item) -> None:
        if len(self._items) == self._items.maxlen:
            self._run_state.drops[self._name] += 1
        self._items.append(item)
        self._changed.set()

    def close(self, timeout_s: float = _FLUSH_S) -> bool:
        """Whether everything was delivered in time."""
        self._is_closing = True
        self._changed.set()
        return not wait([self._ended], timeout_s).not_done

    def _work(self) -> None:
        has_failed = False
        while self._items or not self._is_closing:
            if not self._items:
                self._changed.wait()
                self._changed.clear()
                continue
            try:
                self._deliver(self._items.popleft())
            except Exception as error:  # noqa: BLE001 (it is reported)
                self._run_state.drops[self._name] += 1
                if not has_failed:
                    self._run_state.fail(f"a delivery to {self._name}", error)
                has_failed = True
