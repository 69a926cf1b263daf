"""A user's file as text, in whatever encoding it was saved."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from thermosim.core.errors import InputError, note
from thermosim.core.limits import TABLE_BYTES, Limit

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\3\4": "a workbook or an archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it",
}
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp866")
_ASIAN_PAGES = ("gb18030", "cp932", "cp949", "cp950")
_UNIT_SIGNS = re.compile(
    r"[°º] ?[CFK]\b|(?<=[0-9 (\[])°|[℃℉]|(?<![^\W\d])[µμ][mAVWs]\b|(?<=[mnt])[²³](?![a-z])"
    r"|(?<=[\w ])[·×](?=[ A-Zmsk°])"
)
_WESTERN_WORDS = re.compile(r"(?<![^\0-\x7f])[À-ÖØ-öø-ÿŒœ]{1,2}(?![^\0-\x7f])|[–—‘’“”„«»…•€£§©®™±\xa0]")
_CONTROLS = re.compile("[\1-\10\16-\31]")
_SAMPLE_BYTES = 20_000


def read_text(path: Path, limit: Limit = TABLE_BYTES) -> str:
    """A file's text, from Unicode or a legacy code page, with plain line ends."""
    text = _decode(_read_bytes(path, limit), path).rstrip("\0\x1a")
    if "\0" in text:
        # Instruments pad the fields of their headers with NUL.
        text, paddings = re.subn("\0+", " ", text)
        if _CONTROLS.search(text) or paddings > len(text) / 10:
            raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def find_file(folder: Path, name: str) -> Path:
    """The file that a case names, though it was named on another system: with "\\", or other accents."""
    plain = [name, name.replace("\\", "/")]
    spellings = plain + [unicodedata.normalize(form, plain[1]) for form in ("NFC", "NFD")]
    # Unlike Path's, this test takes a name that is too long for one that is absent.
    return next((folder / text for text in spellings if os.path.exists(folder / text)), folder / name)  # noqa: PTH110


def _read_bytes(path: Path, limit: Limit) -> bytes:
    try:
        limit.check(path.stat().st_size, f"{path} has", "Give a smaller file")
        with path.open("rb") as file:
            # A pipe has no size, so the reading itself stops at the limit.
            raw = bytearray()
            while piece := file.read(1 << 22):
                raw += piece
                limit.check(len(raw), f"{path} has at least", "Give a smaller file")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not a file's name"
        raise InputError(f"cannot read {path}: {reason}. Check the path.") from None
    return bytes(raw)


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith(b"PK\3\4") and path.suffix.casefold() in (".xlsx", ".xlsm", ".ods"):
        raise InputError(f"{path} is a workbook, which is not read. Save the sheet as CSV, and name that.")
    for mark, what in _NOT_TEXT.items():
        if raw.startswith(mark):
            raise InputError(f"{path} is not a text file, but {what}.")
    wide = next((encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)), None)
    wide = wide or _unmarked_utf16(raw[:_SAMPLE_BYTES].rstrip(b"\0"))
    try:
        return raw.decode(wide or "utf-8")
    except UnicodeError:
        if wide:
            raise InputError(f"{path} is not a text file, or is cut short. Save it as UTF-8 text.") from None
    raw = raw.removeprefix(codecs.BOM_UTF8)
    text = raw.decode("utf-8", "replace")
    if 4 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore")):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        note(
            f"{path.name}, line {line}: a byte that is not UTF-8 was read as \ufffd. Type that letter again."
        )
        return text
    try:
        return raw.decode(_code_page(raw, path))
    except UnicodeError:
        raise InputError(f"{path} is in an unknown encoding. Save it as UTF-8 text.") from None


def _unmarked_utf16(sample: bytes) -> str | None:
    """In UTF-16 every other byte of digits and Latin letters is zero, while padding fills both halves."""
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) <= len(sample) / 10:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _code_page(raw: bytes, path: Path) -> str:
    """The likeliest legacy encoding. A wrong choice can spoil names and units, but no digits."""
    sample = b"\n".join(line for line in raw.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    pages = _WESTERN_PAGES + _OTHER_PAGES + _ASIAN_PAGES
    # What each code page leaves unexplained, once signs such as ° and µ are taken out of their units.
    rest, sign_count = {}, {}
    for page in pages:
        rest[page], sign_count[page] = _UNIT_SIGNS.subn("", sample.decode(page, "replace"))
        if rest[page].isascii():
            return page
    whole = [page for page in pages if "\ufffd" not in rest[page].rstrip("\ufffd")] or ["cp1252"]
    most_signs = max(sign_count[page] for page in whole)
    fitting = [page for page in whole if sign_count[page] == most_signs]
    western = (p for p in _WESTERN_PAGES if p in fitting and _WESTERN_WORDS.sub("", rest[p]).isascii())
    page = next(western, None) or _likeliest(sample, fitting)
    words = re.findall(r"\w*[^\0-\x7f]\w*", _UNIT_SIGNS.sub("", sample.decode(page, "replace")))
    note(
        f'{path.name} is not UTF-8, and was read as {page}. If "{" ".join(words[:3])[:40]}" looks wrong, '
        "save the file as UTF-8."
    )
    return page


def _likeliest(sample: bytes, pages: list[str]) -> str:
    from charset_normalizer import from_bytes

    # Keys and numbers would drown the few words that tell the language.
    words = b" ".join(word for word in re.split(rb"[\s\"=,;]+", sample) if not word.isascii())
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else pages[0]
