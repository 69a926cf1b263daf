"""Asking one question at many points, and keeping each answer as it comes."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from thermosim.backends.solution import Progress
from thermosim.case.bundle import file_digest
from thermosim.case.case import Case
from thermosim.case.loading import case_from
from thermosim.core.errors import InputError
from thermosim.core.writing import naming
from thermosim.studies.executors.local import run_locally
from thermosim.studies.jobs import Answer, Job, Outcome, Question, case_with
from thermosim.studies.points import Plan

JOURNAL = "points.jsonl"
_JOURNAL_FORMAT = 1
_SAVE_SECONDS = 2.0
_SAVING_FRACTION = 0.02


class Batch:
    """A study's points, with a journal to resume from. `outcomes` has None for those yet to be run."""

    def __init__(self, case: Case, plan: Plan, question: Question, folder: Path | None) -> None:
        self.outcomes: list[Outcome | None] = [None] * len(plan.points)
        self.files = set(case.bundle.files.values())
        self.reused = 0
        self._journal = folder and folder / JOURNAL
        self._jobs: dict[int, Job] = {}
        known, digest = _read_journal(self._journal), cache(file_digest)
        # Numbers name no files, so one valid point tells the files of all that differ only in numbers.
        named: dict[str, Mapping[str, Path]] = {}
        for number, settings in enumerate(plan.points):
            words = repr([None if isinstance(v, float) else v for v in plan.values(number).values()])
            try:
                if words not in named:
                    named[words] = case_with(case.bundle, settings).bundle.files
                    if not self.files.issuperset(named[words].values()):
                        case_from(case.bundle, settings)  # For the notes on how the new files were read.
                    self.files.update(named[words].values())
            except InputError as error:
                self.outcomes[number] = Outcome(None, str(error), is_bad_input=True)
                continue
            digests = {name: digest(path) for name, path in named[words].items()}
            job = Job(replace(case.bundle, files=named[words]), settings, digests, question)
            if known and job.fingerprint in known:
                self.outcomes[number] = Outcome(known[job.fingerprint])
                self.reused += 1
            else:
                self._jobs[number] = job
        self.raise_if_all_failed()

    @property
    def is_complete(self) -> bool:
        return None not in self.outcomes

    def raise_if_all_failed(self) -> None:
        first = self.outcomes[0]
        if first and all(outcome and outcome.error for outcome in self.outcomes):
            first.raise_error()

    def run(
        self,
        workers: int | None,
        scheduler: str | None,
        progress: Progress | None,
        save: Callable[[], object],
    ) -> None:
        """Run the remaining points. `save` is called at the start, now and then, and on an interruption."""
        if workers is not None and (not workers >= 1 or scheduler):
            raise InputError("workers must be 1 or more, and is for this machine: drop it with a scheduler.")
        numbers, jobs, total = list(self._jobs), list(self._jobs.values()), len(self.outcomes)
        done = total - len(jobs)

        def report(note: str = "") -> None:
            if progress:
                progress(f"{done:,} of {total:,} points{note}", done / total)

        if not jobs:
            return
        if scheduler:
            from thermosim.studies.executors.cluster import run_on_cluster

            finishing = run_on_cluster(jobs, scheduler, lambda: report(", waiting for a worker"))
        else:
            finishing = run_locally(jobs, workers)
        next_save = _timed(save)
        report()
        try:
            with closing(finishing):
                for index, outcome in finishing:
                    self._note(jobs[index], outcome)
                    self.outcomes[numbers[index]] = outcome
                    done += 1
                    report()
                    if done < total and time.monotonic() > next_save:
                        next_save = _timed(save)
        except BaseException:
            save()
            raise

    def _note(self, job: Job, outcome: Outcome) -> None:
        """Append to the journal. Failures are left out, so that they are tried again."""
        if self._journal and outcome.answer is not None:
            entry = {"format": _JOURNAL_FORMAT, "fingerprint": job.fingerprint, "answer": outcome.answer}
            with naming(self._journal), self._journal.open("a+b") as file:
                file.seek(max(file.tell() - 1, 0))
                after_torn_line = b"" if file.read(1) in (b"", b"\n") else b"\n"
                file.write(after_torn_line + json.dumps(entry).encode() + b"\n")


def failure_warnings(outcomes: Sequence[Outcome | None], describe: Callable[[int], str]) -> list[str]:
    """What went wrong or was warned of at the points, in a few lines."""
    found = []
    failed = [(n, outcome.error) for n, outcome in enumerate(outcomes) if outcome and outcome.error]
    if failed:
        number, error = failed[0]
        found.append(f"{len(failed)} of {len(outcomes)} points failed. At {describe(number)}: {error}")
    # Warnings that differ only in their figures are one warning.
    alike: dict[str, list[tuple[int, str]]] = {}
    for number, outcome in enumerate(outcomes):
        for warning in outcome.answer["warnings"] if outcome and outcome.answer else ():
            alike.setdefault("".join(filter(str.isalpha, warning)), []).append((number, warning))
    for group in alike.values():
        (number, warning), others = group[0], len({n for n, _ in group}) - 1
        more = f" and {others} more {'points' if others > 1 else 'point'}" if others else ""
        found.append(f"At {describe(number)}{more}: {warning}" if describe(number) else warning)
    return found


def _timed(save: Callable[[], object]) -> float:
    """Save, and say when to do so again, so that saving stays a small fraction of a large study."""
    started = time.monotonic()
    save()
    return time.monotonic() + max(_SAVE_SECONDS, (time.monotonic() - started) / _SAVING_FRACTION)


def _read_journal(path: Path | None) -> dict[str, Answer]:
    known = {}
    for line in path.read_bytes().splitlines() if path and path.is_file() else ():
        with suppress(ValueError, KeyError, TypeError):  # A damaged line is a point to run again.
            entry = json.loads(line)
            if entry["format"] == _JOURNAL_FORMAT and isinstance(entry["answer"], dict):
                known[entry["fingerprint"]] = entry["answer"]
    return known
