"""Text that a spreadsheet would not keep as text gets an apostrophe in front."""

import re

_FORMULA = re.compile(r"(?![+-]\d*\.?\d+$)\s*[=+\-@].*|[\t\r'].*", re.DOTALL)
# A number, a date or a truth value.
_VALUE = re.compile(r"[\d\s.,:/%e+-]*\d[\d\s.,:/%-]*|true|false", re.IGNORECASE)


def as_text(cell: str, *, is_name: bool = False) -> str:
    """A name must not be taken for a number or a date either."""
    if _FORMULA.fullmatch(cell) or (is_name and _VALUE.fullmatch(cell)):
        return f"'{cell}"
    return cell


def from_text(cell: str) -> str:
    return cell.removeprefix("'")
