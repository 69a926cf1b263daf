"""Finding the checks, choosing among them, and running them."""

import inspect
import math
import multiprocessing
import pkgutil
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace
from importlib import import_module

from thermosim.core.errors import InputError, suggest
from thermosim.studies.executors.local import usable_cores

from . import checks as topics
from .check import MARKED, Check, Figures, Finding, Plot, Run

# A worker spends seconds on imports, and each holds its own matrices.
_GROUPS_A_WORKER = 6
_MOST_WORKERS = 4


@dataclass(frozen=True)
class Group:
    """One function marked `@check`."""

    run: Run

    @property
    def topic(self) -> str:
        return self.run.__module__.rpartition(".")[2]

    @property
    def name(self) -> str:
        return f"{self.topic}.{self.run.__name__}"

    @property
    def description(self) -> str:
        return inspect.getdoc(self.run) or ""

    @property
    def topic_description(self) -> str:
        return inspect.getdoc(import_module(self.run.__module__)) or self.topic


@dataclass(frozen=True)
class Outcome:
    group: Group
    checks: tuple[Check, ...]
    plots: tuple[Plot, ...]
    figures: tuple[Figures, ...]
    seconds: float


def all_groups() -> list[Group]:
    names = [f"{topics.__name__}.{module.name}" for module in pkgutil.iter_modules(topics.__path__)]
    for name in names:
        import_module(name)
    return [Group(run) for name in sorted(names) for run in MARKED if run.__module__ == name]


def select(names: Sequence[str]) -> list[Group]:
    """The groups that these name in full or by topic; failing that, those whose names hold the word."""
    groups = all_groups()
    chosen = set() if names else set(groups)
    for name in names:
        word = _plain(name.partition(":")[0])
        found = [g for g in groups if word in (_plain(g.topic), _plain(g.name))]
        found = found or [g for g in groups if word and word in _plain(g.name)]
        if not found:
            known = dict.fromkeys(group.topic for group in groups)
            raise InputError(f'there is no check "{name}". {suggest(name, known)} --list names them all.')
        chosen.update(found)
    return [group for group in groups if group in chosen]


def run_group(group: Group) -> Outcome:
    """A group that raises counts as a failed check, so that the rest are still heard."""
    from threadpoolctl import threadpool_limits

    started = time.process_time()
    found: list[Finding] = []
    try:
        with threadpool_limits(1):
            for finding in group.run():
                found.append(finding)
        if not any(isinstance(finding, Check) for finding in found):
            raise ValueError("it reported no check")
    except Exception as error:
        found.append(Check("did not run", math.nan, 0.0, 0.0, "", f"{type(error).__name__}: {error}", ""))
    checks = [replace(c, name=f"{group.name}: {c.name}") for c in found if isinstance(c, Check)]
    plots = [plot for plot in found if isinstance(plot, Plot)]
    figures = [table for table in found if isinstance(table, Figures)]
    return Outcome(group, tuple(checks), tuple(plots), tuple(figures), time.process_time() - started)


def run_groups(groups: Sequence[Group]) -> Iterator[Outcome]:
    """Outcomes as they finish, on several cores if there is enough to do."""
    pool = _pool(min(usable_cores(), len(groups) // _GROUPS_A_WORKER, _MOST_WORKERS))
    if pool is None:
        yield from map(run_group, groups)
        return
    try:
        for future in as_completed([pool.submit(run_group, group) for group in groups]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _pool(workers: int) -> ProcessPoolExecutor | None:
    if workers < 2:
        return None
    try:
        return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    except (OSError, NotImplementedError):  # Some sandboxes have no semaphores.
        return None


def _plain(name: str) -> str:
    return re.sub(r"[-_. ]+", " ", name.casefold()).strip()
