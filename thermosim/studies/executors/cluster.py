"""Jobs on a Dask cluster whose workers share no disk with this machine."""

import os
import queue
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from thermosim.core.errors import InputError, SolveError
from thermosim.studies.jobs import Job, Outcome, program_digest

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 120
_RESUME = "The same command resumes the study."
# A solve holds Python's lock, so a worker's threads would gain nothing by sharing the process.
_ONE_AT_A_TIME = threading.Lock()


def run_on_cluster(
    jobs: Sequence[Job], address: str, on_idle: Callable[[], None]
) -> Generator[tuple[int, Outcome]]:
    """Each job's number and outcome, as they finish. `on_idle` is called while there is no worker."""
    with _connect(address) as client:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        pending = {future.key: (number, future) for number, future in enumerate(_submit(client, jobs))}
        for _, future in pending.values():
            future.add_done_callback(finished.put)
        last_alive = time.monotonic()
        while pending:
            try:
                number, future = pending.pop(finished.get(timeout=1).key)
            except queue.Empty:
                if _has_workers(client, address):
                    last_alive = time.monotonic()
                elif time.monotonic() - last_alive < _NO_WORKER_SECONDS:
                    on_idle()
                else:
                    raise SolveError(
                        f"the scheduler at {address} has had no worker for {_NO_WORKER_SECONDS} s. "
                        f"Start one with: dask worker {address}. {_RESUME}"
                    ) from None
                continue
            try:
                # With a timeout, since a result that is lost with the last worker would never come.
                outcome = future.result(timeout=_NO_WORKER_SECONDS)
            except Exception as error:
                _has_workers(client, address)
                outcome = Outcome(error=f"the cluster could not run it: {type(error).__name__}: {error}")
            last_alive = time.monotonic()
            yield number, outcome


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone of thermosim, run: pip install ".[cluster]"'
        ) from None
    client: Any = distributed.Client
    try:
        return client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: cannot reach a Dask scheduler at {address}: {error}. "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None


def _has_workers(client: Any, address: str) -> bool:
    try:
        if client.status == "running":
            return bool(client.nthreads())
    except OSError:
        pass
    raise SolveError(f"the scheduler at {address} has gone. {_RESUME}")


def _submit(client: Any, jobs: Sequence[Job]) -> list[Any]:
    parcels: dict[Path, Any] = {}
    futures = []
    with warnings.catch_warnings():
        # A file is a task's argument on purpose: scattered data would be lost with the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph")
        for job in jobs:
            paths = {name: job.bundle.files[name] for name, digest in job.digests.items() if digest}
            for path in set(paths.values()) - set(parcels):
                parcels[path] = client.submit(bytes, path.read_bytes(), pure=False)
            contents = [parcels[path] for path in paths.values()]
            # Bound to a method, the job is opaque to Dask, which would search a dataclass for futures.
            task = _Remote(job, list(paths), program_digest()).solve_point
            futures.append(client.submit(task, *contents, pure=False))
    return futures


class _Remote:
    def __init__(self, job: Job, names: list[str], program: str) -> None:
        self.job, self.names, self.program = job, names, program

    def solve_point(self, *contents: bytes) -> Outcome:
        if self.program != program_digest():
            return Outcome(error="a worker has another version of thermosim. Install the same on all.")
        bundle = self.job.bundle
        with _ONE_AT_A_TIME, threadpool_limits(1), tempfile.TemporaryDirectory(prefix="thermosim-") as name:
            root = Path(name)
            files = {name: _within(root, path) for name, path in bundle.files.items()}
            for file, content in zip(self.names, contents, strict=True):
                files[file].parent.mkdir(parents=True, exist_ok=True)
                files[file].write_bytes(content)
            moved = replace(bundle, folder=_within(root, bundle.folder), files=files)
            outcome = replace(self.job, bundle=moved).run()
        return replace(outcome, error=outcome.error and outcome.error.replace(str(root), ""))


def _within(root: Path, path: Path) -> Path:
    """The same place under `root`, and never outside it, so that files keep their neighbours."""
    return root.joinpath(*Path(os.path.normpath(Path("/") / path)).parts[1:])
