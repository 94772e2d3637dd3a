"""Numbers as spreadsheets and statistical offices write them."""

import re
from collections.abc import Iterable

_MISSING = {
    "", "na", "n/a", "n.a.", "nan", "<na>", "null", "none", "nd", "missing",
    ".", "..", "...", "\u2026", ":", "-", "--", "\u2013", "\u2014",
}  # fmt: skip
# In every language an error ends with ! or ?, except "not available" and LibreOffice's numbers.
SPREADSHEET_ERROR = (
    r"#[^\s\d,;|#!?][^\s,;|#!?]{1,30}[!?]|#n/a(?: [\w/ ]+)?|#[^\W\d]/[^\W\d]"
    r"|#(?:na|nv|yok|hi.nyzik|nen._k_dispozici|nedostupn.|getting_data)"
    r"|(?:err|fehler|chyba) ?:5\d\d"
)
_ERROR = re.compile(SPREADSHEET_ERROR, re.IGNORECASE)
_IN_PARENTHESES = re.compile(r"\(\s*([\d.,][^()]*?)\s*\)")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+)"
    return re.compile(
        rf"[+-]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )


_PATTERNS = {".": (_pattern(".", ","), ","), ",": (_pattern(",", "."), ".")}


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and (cell.lower() in _MISSING or is_spreadsheet_error(cell))


def is_spreadsheet_error(cell: object) -> bool:
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def is_number(cell: object) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(readings(cell)))


def are_values(cells: Iterable[object]) -> bool:
    """Whether they are a column of numbers, perhaps all missing, and not one of text or dates."""
    given = [cell for cell in cells if not is_missing(cell)]
    return not given or any(map(is_number, given))


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    text = text.translate(_PLAIN_SIGNS)
    if accounting := _IN_PARENTHESES.fullmatch(text):
        text = f"-{accounting[1]}"
    return {
        mark: float(re.sub(f"[{thousands} ']", "", text).replace(",", "."))
        for mark, (pattern, thousands) in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
