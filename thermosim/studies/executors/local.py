"""Jobs on this machine's cores.

The standard pools give up every job when one worker dies, and cannot say which job killed it.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from thermosim.studies.jobs import Job, Outcome

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def usable_cores() -> int:
    """The number of cores that this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def run_locally(jobs: Sequence[Job], workers: int | None = None) -> Generator[tuple[int, Outcome]]:
    """Each job's number and outcome, as they finish."""
    if multiprocessing.current_process().daemon:  # Such a process may have no children.
        yield from enumerate(job.run() for job in jobs)
        return
    waiting = deque(range(len(jobs)))
    most = workers or usable_cores()
    processes: dict[Any, Any] = {}
    busy: dict[Any, int] = {}

    def hand_out(pipe: Any) -> None:
        busy[pipe] = waiting.popleft()
        with suppress(OSError):  # A dead worker is found out when its pipe is read.
            pipe.send(jobs[busy[pipe]])

    try:
        while waiting or busy:
            while waiting and len(busy) < most:
                pipe, process = _start_worker()
                processes[pipe] = process
                hand_out(pipe)
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                number = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    outcome = _death(processes.pop(pipe))
                    pipe.close()
                else:
                    if waiting:
                        hand_out(pipe)
                yield number, outcome
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _start_worker() -> tuple[Any, Any]:
    # A fork starts in milliseconds with everything imported, and needs no guard in the user's script.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    with warnings.catch_warnings():
        # The other threads are BLAS's and the progress bar's, and a worker uses neither.
        warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
        process.start()
    theirs.close()
    return ours, process


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # The variables reach libraries that are yet to be loaded.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(pipe.recv().run())


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _death(process: Any) -> Outcome:
    process.join()
    return Outcome(
        error=f"its worker died with status {process.exitcode}, perhaps for lack of memory. "
        "Run again with fewer workers."
    )
