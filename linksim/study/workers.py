"""Where tasks run: in this process, in local worker processes or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle

from linksim.errors import InputError, LinksimError, RunError
from linksim.linalg import Array
from linksim.study.task import Task, run_packed, start_worker

MAX_WORKERS = 1024
_WORTH_A_POOL_SECONDS = 3.0  # starting the workers takes about half a second
_CONNECT_SECONDS = 4
_POLL_SECONDS = 3
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

Finished = Iterator[tuple[Task, dict[str, Array]]]


class Workers:
    """Runs tasks, and gives their results in the order of the tasks.

    With no `count` and no `scheduler`, it starts in this process and moves to all cores once
    the work left looks worth it.
    """

    def __init__(self, count: int | None, scheduler: str | None, notify: Callable[[str], None]):
        if count is not None and not 1 <= count <= MAX_WORKERS:
            raise InputError(f"--workers {count}: use from 1 to {MAX_WORKERS}.")
        if count is not None and scheduler is not None:
            raise InputError("--workers and --scheduler exclude each other: a cluster has its own.")
        self._count, self._notify = count, notify
        self._client = None if scheduler is None else _connect(scheduler)
        self._pool: Any = None
        self.description = f"cluster at {scheduler}" if scheduler else "this process"

    def run(self, tasks: Iterator[Task], links_left: Callable[[], int]) -> Finished:
        """Each task with its result. `tasks` is read only a little ahead of the results."""
        if self._client is not None:
            return self._ahead(tasks, self._submit_to_cluster, self._cluster_result, self._capacity)
        if self._count is None:
            return self._here_at_first(tasks, links_left)
        if self._count == 1:
            return ((task, task.run()) for task in tasks)
        return self._in_pool(tasks, self._count)

    def close(self) -> None:
        """Stop the workers, whatever they are doing."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        if self._client is not None:
            self._client.close()

    def _here_at_first(self, tasks: Iterator[Task], links_left: Callable[[], int]) -> Finished:
        from loky import cpu_count

        cores = cpu_count()
        for task in tasks:
            started = time.perf_counter()
            result = task.run()
            per_link = (time.perf_counter() - started) / task.links
            yield task, result
            if cores > 1 and per_link * links_left() > _WORTH_A_POOL_SECONDS:
                yield from self._in_pool(tasks, cores)

    def _in_pool(self, tasks: Iterator[Task], count: int) -> Finished:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        self.description = f"{count} local workers"
        self._pool = ProcessPoolExecutor(
            count,
            initializer=start_worker,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_ONE_THREAD, "1"),
        )

        with _ctrl_c_ignored():  # the first task starts the workers, which inherit that
            self._pool.submit(int)

        def submit(task: Task) -> Any:
            try:
                return self._pool.submit(run_packed, _packed(task)).result
            except InputError:
                if self._count is not None:
                    raise
                return task.run  # nobody asked for workers, so what cannot travel runs here

        try:
            yield from self._ahead(tasks, submit, lambda result: result(), lambda: count)
        except BrokenProcessPool as error:
            raise RunError(
                "A worker process died, perhaps for lack of memory. Try fewer --workers."
            ) from error

    @staticmethod
    def _ahead(
        tasks: Iterator[Task],
        submit: Callable[[Task], Any],
        result: Callable[[Any], dict[str, Array]],
        capacity: Callable[[], int],
    ) -> Finished:
        running: deque[tuple[Task, Any]] = deque()
        while True:
            wanted = 2 * capacity() + 2
            while len(running) < wanted and (task := next(tasks, None)):
                running.append((task, submit(task)))
            if not running:
                return
            task, handle = running.popleft()
            yield task, result(handle)

    def _capacity(self) -> int:
        assert self._client is not None
        with _cluster_errors():
            return int(sum(self._client.nthreads().values()))

    def _submit_to_cluster(self, task: Task) -> Any:
        assert self._client is not None
        with _cluster_errors():
            return self._client.submit(run_packed, _packed(task), pure=False)

    def _cluster_result(self, future: Any) -> dict[str, Array]:
        told = False
        while True:
            with _cluster_errors():
                try:
                    result: dict[str, Array] = future.result(timeout=_POLL_SECONDS)
                    return result
                except TimeoutError:
                    pass
            if not told and not self._capacity():
                told = True
                self._notify("The cluster has no workers. Waiting for one; Ctrl-C stops.")


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    """Ctrl-C reaches every process, and is the parent's alone to handle."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except LinksimError:
        raise
    except Exception as error:  # Dask raises many kinds for a lost scheduler or a broken worker
        raise RunError(
            f"The cluster failed ({type(error).__name__}: {str(error)[:300]}). The scheduler must "
            "stay up, and it and its workers need the same Python and linksim as this machine."
        ) from error


def _packed(task: Task) -> bytes:
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception as error:  # whatever a user's object raises when it is pickled
        raise InputError(
            f"{task.setup.label} cannot be sent to workers ({error}). Use --workers 1."
        ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the linksim clone, run: pip install ".[cluster]"'
        ) from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:  # a bad address and a silent host raise different kinds
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answered there within {_CONNECT_SECONDS} s "
            f"({type(error).__name__}). Use the address that `dask scheduler` prints."
        ) from error
