"""Writing tables in which users' text stays text, even in a spreadsheet."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from functools import lru_cache

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMULA_STARTS = ("=", "+", "-", "@")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")


def cell(value: object, quote_at: str = '"') -> str:
    """None and NaN are `NA`, and a float has six significant digits.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Control characters are
    escaped, and text with any of the characters `quote_at` is quoted as in CSV.
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "NA"
    if isinstance(value, float):
        return f"{value:.6g}"
    if not isinstance(value, str):
        return str(value)
    return _guarded(value, quote_at)


@lru_cache(4096)  # a long table repeats its names
def _guarded(value: str, quote_at: str) -> str:
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], value)
    if _looks_like_formula(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in quote_at) else text


def unguarded(text: str) -> str:
    """Text without the apostrophe that `cell` puts before a formula."""
    return text[1:] if text.startswith("'") and _looks_like_formula(text[1:]) else text


def _looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text)


def line(values: Iterable[object]) -> bytes:
    """One row, with its newline."""
    return ("\t".join(map(cell, values)) + "\n").encode(errors="backslashreplace")


def csv_line(values: Iterable[object], ready: Iterable[str] = ()) -> bytes:
    """One row between commas, followed by cells that are `ready` to be written as they are.

    R's read.table takes an apostrophe for a quotation mark and `#` for a comment, so text with those is quoted too.
    """
    return (",".join([*(cell(value, "\",'#;") for value in values), *ready]) + "\n").encode(errors="backslashreplace")
