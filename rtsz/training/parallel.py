"""Runs independent jobs on several cores, or on a cluster."""

import logging
import os
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from rtsz.errors import RtszError
from rtsz.progress import track
from rtsz.training.caveats import recorded_warnings

if TYPE_CHECKING:
    from rtsz.training.cluster import Cluster

log = logging.getLogger(__name__)

Output = TypeVar("Output")
Job = tuple[Any, ...]

# Each holds a fold's windows, so on a large computer memory would run out before the cores do.
_MOST_WORKERS_UNASKED = 8

_worker_count = ContextVar[int | None]("worker_count", default=None)
_cluster: "ContextVar[Cluster | None]" = ContextVar("cluster", default=None)


@contextmanager
def using_workers(count: int | None, cluster_address: str | None = None) -> Iterator[None]:
    """A count of None means one a core."""
    with ExitStack() as stack:
        stack.callback(_worker_count.reset, _worker_count.set(count))
        if cluster_address:
            from rtsz.training.cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(cluster_address)))
            stack.callback(_cluster.reset, _cluster.set(cluster))
        yield


def run_all(
    work: Callable[..., Output],
    jobs: Sequence[Job],
    description: str,
    in_parallel: bool = True,
    shared: Job = (),
) -> list[Output]:
    """`each_result`, with a progress bar."""
    with closing(each_result(work, jobs, in_parallel, shared)) as results:
        return list(track(results, len(jobs), description))


def each_result(
    work: Callable[..., Output], jobs: Sequence[Job], in_parallel: bool = True, shared: Job = ()
) -> Generator[Output, None, None]:
    """`work(*shared, *job)` for each job, in order. Workers take seconds to start, which quick jobs do not
    repay. Only jobs that share their data go to a cluster: the others read this computer's files.
    """
    if shared and (cluster := _cluster.get()):
        results = cluster.results(_run, shared, [(work, job, os.getpid()) for job in jobs])
    else:
        count = min(_worker_count.get() or min(cpu_count(), _MOST_WORKERS_UNASKED), len(jobs))
        results = Parallel(count if in_parallel and jobs else 1, return_as="generator")(
            delayed(_run)(shared, (work, job, os.getpid())) for job in jobs
        )
    try:
        for output, messages in results:
            for message in messages:
                log.warning("%s", message)
            yield output
    except BrokenExecutor as error:
        raise RtszError(
            "A worker process was killed, perhaps for want of memory. Try again with a lower --jobs."
        ) from error
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's, that the jobs left are cancelled
            results.close()


def _run(shared: Job, task: tuple[Callable[..., Output], Job, int]) -> tuple[Output, list[str]]:
    """A worker hands its warnings back, since it has neither the user's log nor the card."""
    work, job, parent_id = task
    if os.getpid() == parent_id:
        return work(*shared, *job), []
    with recorded_warnings([], is_silent=True) as messages:
        return work(*shared, *job), messages
