"""Text that a spreadsheet would not keep as text gets an apostrophe in front."""

import re

_FORMULA = re.compile(r"(?![+-]\d*\.?\d+$)\s*[=+\-@].*|[\t\r'].*", re.DOTALL)
_VALUE = re.compile(r"[\d\s.,:/%e+-]*\d[\d\s.,:/%-]*|true|false", re.IGNORECASE)  # a number, a date or a truth value


def as_text(cell: str, also_values: bool = False) -> str:
    return f"'{cell}" if _FORMULA.fullmatch(cell) or (also_values and _VALUE.fullmatch(cell)) else cell


def from_text(cell: str) -> str:
    return cell.removeprefix("'")
