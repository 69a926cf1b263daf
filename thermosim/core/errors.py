"""Errors and notes meant for the user's eyes, and help in wording them."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

# Control characters but tab and newline, those that reorder text, and the halves of a surrogate pair.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """The case, a file or an option is at fault. The message names it, and the remedy."""


class SolveError(RuntimeError):
    """The solver could not reach an answer. The message says what to try."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else "There are none."


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a file's or a table's name before each line of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from None


def note(message: str) -> None:
    """Tell the user, on standard error, of a choice made for them, such as how an ambiguous file was read."""
    logging.getLogger("thermosim").warning("Note: %s", visible(message))


def visible(text: str) -> str:
    """With control characters spelled out, as \\x1b, so that they steer no terminal, page or picture."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))
