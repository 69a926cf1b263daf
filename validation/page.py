"""The validation page: data/page.md, filled with the tables and pictures of a run."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from string import Template

from thermosim.core.errors import note
from thermosim.core.writing import is_replaceable, kept_on_failure, set_aside, staged, swap_in, write_text

from .check import Check, Plot
from .ratios import judge_estimates, plot_estimates, ratio
from .suite import Outcome
from .wording import figures, tally, verdict

PAGE = "validation.md"
_MARK = "`thermosim validate` solves"


def write_page(outcomes: Sequence[Outcome], folder: Path) -> None:
    from .pictures import PICTURE_MARK

    with staged(folder) as aside:
        write_text(aside / PAGE, _page(outcomes, aside))
        marks = {path.relative_to(aside).as_posix(): PICTURE_MARK for path in sorted(aside.rglob("*.png"))}
        marks[PAGE] = _MARK
        with kept_on_failure(aside, folder):
            in_the_way = [folder / file for file in marks if not is_replaceable(folder / file, marks[file])]
            for warning in set_aside(in_the_way):
                note(warning)
            swap_in(aside, folder, list(marks))


def _page(outcomes: Sequence[Outcome], folder: Path) -> str:
    """Its text. Its pictures are drawn into `folder`."""
    checks = [check for outcome in outcomes for check in outcome.checks]
    verdicts = judge_estimates(checks)
    topics = {topic: list(same) for topic, same in groupby(outcomes, lambda outcome: outcome.group.topic)}
    estimates = ["None of these checks has an exact answer and an estimate."]
    if verdicts:
        estimates = [*_checks_table(verdicts), _picture([plot_estimates(checks)], "ratios", folder)]
    template = Template((Path(__file__).parent / "data" / "page.md").read_text(encoding="utf-8"))
    return template.substitute(
        tally=tally(checks + verdicts),
        contents=_table(("Name", "Topic", "Checks"), (_entry(topic, same) for topic, same in topics.items())),
        estimates="\n\n".join(estimates),
        topics="\n\n".join(block for topic, same in topics.items() for block in _topic(topic, same, folder)),
    )


def _entry(topic: str, outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    title = outcomes[0].group.topic_description.partition("\n")[0].rstrip(".")
    return f"`{topic}`", title, str(sum(len(outcome.checks) for outcome in outcomes))


def _topic(topic: str, outcomes: Sequence[Outcome], folder: Path) -> Iterator[str]:
    title, _, text = outcomes[0].group.topic_description.partition("\n")
    yield f"## {title.rstrip('.')}"
    if text.strip():
        yield text.strip()
    for outcome in outcomes:
        yield f"### `{outcome.group.name}`"
        if outcome.group.description:
            yield outcome.group.description
        yield from _checks_table(outcome.checks)
        yield from (_table(extra.headings, extra.rows) for extra in outcome.figures)
    if plots := [plot for outcome in outcomes for plot in outcome.plots]:
        yield _picture(plots, topic, folder)


def _checks_table(checks: Sequence[Check]) -> Iterator[str]:
    """The table, and then each pair of source and reason once."""
    notes = {pair: n for n, pair in enumerate(dict.fromkeys((c.source, c.reason) for c in checks), start=1)}
    columns = {
        "Check": [check.name.partition(": ")[2] for check in checks],
        **dict(
            zip(("Value", "Reference", "Tolerance"), zip(*map(figures, checks), strict=True), strict=True)
        ),
        "Unit": [check.unit for check in checks],
        "Error / estimate": ["" if c.estimate is None else f"{ratio(c):.2f}" for c in checks],
        "Note": [str(notes[c.source, c.reason]) if len(notes) > 1 else "" for c in checks],
        "Verdict": list(map(verdict, checks)),
    }
    used = {heading: cells for heading, cells in columns.items() if any(cells)}
    yield _table(list(used), zip(*used.values(), strict=True))
    yield "\n".join(
        f"{f'{number}. ' * (len(notes) > 1)}*Reference:* {source.rstrip('.')}. *Tolerance:* {reason}"
        for (source, reason), number in notes.items()
    )


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines)


def _picture(plots: Sequence[Plot], name: str, folder: Path) -> str:
    from .pictures import draw

    path = f"images/validation_{name}.png"
    draw(plots, folder / path)
    return f"![{'; '.join(plot.title for plot in plots)}]({path})"
