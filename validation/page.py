"""The validation page and its appendix: the templates in data/, filled with the findings of a run."""

import re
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
APPENDIX = "validation-appendix.md"
# Both templates open with this, which tells their pages from files of the user's.
_MARK = "`thermosim validate` solves"
_NO_ESTIMATES = "None of these checks has an exact answer and an estimate."
_NONE_RUN = "No such check was run."

Topics = dict[str, list[Outcome]]


def write_page(outcomes: Sequence[Outcome], folder: Path) -> None:
    from .pictures import PICTURE_MARK

    topics = {topic: list(same) for topic, same in groupby(outcomes, lambda outcome: outcome.group.topic)}
    with staged(folder) as aside:
        write_text(aside / PAGE, _overview(topics))
        write_text(aside / APPENDIX, _appendix(topics, aside))
        marks = {path.relative_to(aside).as_posix(): PICTURE_MARK for path in sorted(aside.rglob("*.png"))}
        marks |= {APPENDIX: _MARK, PAGE: _MARK}
        with kept_on_failure(aside, folder):
            in_the_way = [folder / file for file in marks if not is_replaceable(folder / file, marks[file])]
            for warning in set_aside(in_the_way):
                note(warning)
            swap_in(aside, folder, list(marks))


def _overview(topics: Topics) -> str:
    """One screen, which keeps verification apart from validation against measurements."""
    checks = _checks_of(*topics.values())
    verdicts = judge_estimates(checks)
    verified, validated = [], []
    for outcomes in topics.values():
        link, own = _link(outcomes[0]), _checks_of(outcomes)
        computed = [check for check in own if not check.is_measured]
        if computed:
            verified.append((link, f"`{outcomes[0].group.topic}`", _passes(computed)))
        validated += [_measured_row(link, check) for check in own if check.is_measured]
    estimates = _NO_ESTIMATES
    if verdicts:
        link = f"[True error against the estimate]({APPENDIX}#true-error-against-the-estimate)"
        verified.append((link, "", _passes(verdicts)))
        estimates = (
            f"Where the answer is exact, the true error is at most {verdicts[0].value:.2f} times the run's "
            "own estimate. The estimate is not a bound."
        )
    measured_headings = ("Subject", "Quantity", "thermosim", "Reference", "Verdict")
    return _template("page.md").substitute(
        tally=tally(checks + verdicts),
        verification=_table(("Subject", "Name", "Checks passed"), verified) if verified else _NONE_RUN,
        estimates=estimates,
        validation=_table(measured_headings, validated) if validated else _NONE_RUN,
    )


def _appendix(topics: Topics, folder: Path) -> str:
    """Every check with its reference and reason. The pictures are drawn into `folder`."""
    checks = _checks_of(*topics.values())
    verdicts = judge_estimates(checks)
    estimates = [_NO_ESTIMATES]
    if verdicts:
        estimates = [*_checks_table(verdicts), _picture([plot_estimates(checks)], "ratios", folder)]
    return _template("appendix.md").substitute(
        estimates="\n\n".join(estimates),
        topics="\n\n".join(block for topic, same in topics.items() for block in _topic(topic, same, folder)),
    )


def _template(name: str) -> Template:
    return Template((Path(__file__).parent / "data" / name).read_text(encoding="utf-8"))


def _checks_of(*topics: Sequence[Outcome]) -> list[Check]:
    return [check for outcomes in topics for outcome in outcomes for check in outcome.checks]


def _passes(checks: Sequence[Check]) -> str:
    """As in "9 of 10". A comparison counts only if it fails."""
    judged = [check for check in checks if verdict(check) != "comparison"]
    return f"{sum(check.passed for check in judged)} of {len(judged)}"


def _link(outcome: Outcome) -> str:
    """To the topic's section of the appendix, by the anchor that GitHub gives its heading."""
    title = outcome.group.topic_description.partition("\n")[0].rstrip(".")
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    return f"[{title}]({APPENDIX}#{anchor})"


def _measured_row(link: str, check: Check) -> tuple[str, ...]:
    value, reference, _ = (f"{figure} {check.unit}".strip() for figure in figures(check))
    return link, check.name.partition(": ")[2], value, reference, verdict(check)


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
