"""Numbers written with a decimal point or comma, and with or without groups of thousands."""

import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '\u2019\u00a0\u202f])\d{3}"
    r"(?:(?P=group)\d{3})*(?P<rest>[.,]\d+)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_ambiguous(text: str) -> bool:
    """Whether the mark may be decimal or may group thousands, as in 1,234 and 1.234."""
    return _EITHER.fullmatch(text) is not None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that the unambiguous numbers among `texts` show, if they show
    exactly one.
    """
    marks = set()
    for text in texts:
        if ("." in text or "," in text) and not is_ambiguous(text):
            if _PLAIN.fullmatch(text):
                marks.add("." if "." in text else ",")
            elif grouped := _GROUPED.fullmatch(text):
                marks.add(
                    grouped["rest"][0]
                    if grouped["rest"]
                    else {".": ",", ",": "."}[grouped["group"]]
                )
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None) -> float:
    """`mark` settles an ambiguous number: a decimal mark, "any" for either, or None if it is not
    known.
    """
    text = text.replace("\u2212", "-")
    if is_ambiguous(text):
        whole = text[:-4]
        fraction = text[-3:]
        if mark is None:
            raise ValueError(
                f"{text!r} may mean {whole}{fraction} or a number near {whole}; "
                f"write it as {whole}{fraction} or as {whole}.{fraction}0"
            )
        return float(f"{whole}.{fraction}" if mark in ("any", text[-4]) else whole + fraction)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    grouped = _GROUPED.fullmatch(text)
    if grouped and not (grouped["rest"] or "").startswith(grouped["group"]):
        return float(text.replace(grouped["group"], "").replace(",", "."))
    raise ValueError(f"{text!r} is not a number")


def write_number(value: float) -> str:
    """The shortest text that reads back as exactly `value`, and is not ambiguous."""
    text = repr(float(value) + 0.0).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and is_ambiguous(text) else text
