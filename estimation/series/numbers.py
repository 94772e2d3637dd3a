"""Numbers as spreadsheets and statistical offices write them."""

import re

_MISSING = {
    "", "na", "n/a", "n.a.", "nan", "#n/a", "#na", "<na>", "null", "none", "nd", "missing",
    ".", "..", "...", "\u2026", ":", "-", "--", "\u2013", "\u2014",
}  # fmt: skip
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+)"
    return re.compile(
        rf"[+-]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )


_PATTERNS = {".": (_pattern(".", ","), ","), ",": (_pattern(",", "."), ".")}


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    text = text.translate(_PLAIN_SIGNS)
    return {
        mark: float(re.sub(f"[{thousands} ']", "", text).replace(",", "."))
        for mark, (pattern, thousands) in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
