"""Every numeric claim of the paper's section 5, beside our value."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynregion_env.study.runs import REGIONAL, SETTINGS, Study

HOW_JUDGED = (
    "A figure agrees if ours is within a tenth of it, or within one percentage point; a count "
    "must be equal. A bound agrees if it holds. Changes are against one region unless the row "
    "says otherwise."
)
_BOUNDS = {"<": operator.lt, ">": operator.gt}


class Claim(NamedTuple):
    text: str
    paper: float
    ours: float
    unit: str = "%"  # or "" for a count
    bound: str = ""  # "<" or ">" if the paper gives only that

    def verdict(self) -> str:
        if self.bound:
            return "agrees" if _BOUNDS[self.bound](self.ours, self.paper) else "disagrees"
        if abs(self.ours - self.paper) <= (max(1, abs(self.paper) / 10) if self.unit else 0):
            return "agrees"
        return "same sign, other size" if self.ours * self.paper > 0 else "disagrees"


def _percent(value: float, base: float) -> float:
    return 100 * (value / base - 1)


class _City:
    def __init__(self, study: Study, name: str) -> None:
        self.runs = {key[1:]: run for key, run in study.items() if key[0] == name}
        self.counts = list(SETTINGS[name])

    def value(self, metric: str, system: str, m: int) -> float:
        run = self.runs[system, m]
        if metric == "ctd_top":
            return float(run.ctd.nlargest(math.ceil(0.015 * len(run.ctd))).mean())
        return float(run.ctd.quantile(0.985)) if metric == "ctd_p98.5" else run.metrics[metric]

    def change(self, metric: str, system: str, m: int) -> float:
        return _percent(self.value(metric, system, m), self.value(metric, "single", 1))

    def against_static(self, metric: str, system: str, m: int) -> float:
        return _percent(
            self.value(metric, system, 1 if system == "single" else m),
            self.value(metric, "static", m),
        )

    def changes(
        self, metric: str, systems: Sequence[str], counts: Sequence[int] | None = None
    ) -> list[float]:
        return [self.change(metric, system, m) for system in systems for m in counts or self.counts]

    def lost(self, system: str, counts: Sequence[int]) -> list[float]:
        return [self.value("lost", system, m) for m in counts]

    def sizes(self, *stated: int) -> Iterator[Claim]:
        instance = self.runs["single", 1].case.instance
        for what, count in zip(("orders", "restaurants", "couriers"), stated, strict=True):
            yield Claim(what.capitalize(), count, getattr(instance, f"n_{what}"), "")


def _claims_on_a(a: _City) -> Iterator[Claim]:
    yield from a.sizes(505, 116, 117)
    yield Claim("FtL, largest fall over m", -40, min(a.changes("ftl_mean", REGIONAL)))
    yield Claim("FtMax, largest fall over m", -12, min(a.changes("ftmax_mean", REGIONAL)))
    yield Claim("Static, m <= 3: most lost orders", 0, max(a.lost("static", (2, 3))), "")
    yield Claim("Static, m > 3: fewest lost orders", 0, min(a.lost("static", (4, 5))), "", ">")
    yield Claim("Static: CtD, mean over m", 32, float(np.mean(a.changes("ctd_mean", ["static"]))))
    yield Claim(
        "Static, m = 4: share of orders lost",
        1.5,
        100 * (1 - a.value("delivered_share", "static", 4)),
    )
    yield Claim("Static, m = 4: CtD", 17.7, a.change("ctd_mean", "static", 4))
    yield Claim(
        "Dynamic: CtD, mean over m", 5.5, float(np.mean(a.changes("ctd_mean", ["dynamic"])))
    )
    yield Claim("Dynamic, m = 4: lost orders", 0, a.value("lost", "dynamic", 4), "")
    yield Claim("Dynamic, m = 4: CtD", 1.6, a.change("ctd_mean", "dynamic", 4))
    yield Claim(
        "Dynamic: least base share",
        80,
        100 * min(a.value("base_share", "dynamic", m) for m in a.counts),
        "%",
        ">",
    )
    for system in REGIONAL:
        yield Claim(f"{system.capitalize()}, m = 4: FtL", -33, a.change("ftl_mean", system, 4))
    for system, name in (("single", "One region"), ("dynamic", "Dynamic, m = 4")):
        yield Claim(
            f"{name}: CtD p90 against 4 static", -14.5, a.against_static("ctd_p90", system, 4)
        )


def _claims_on_b(b: _City) -> Iterator[Claim]:
    few = range(2, 9)
    many = range(9, 13)
    yield from b.sizes(1746, 270, 432)
    yield Claim("FtL, largest fall over m", -50, min(b.changes("ftl_mean", REGIONAL)), "%", "<")
    ftmax = min(b.against_static("ftmax_mean", "dynamic", m) for m in many)
    yield Claim("Dynamic, m >= 9: least FtMax against static", 0, ftmax, "%", ">")
    yield Claim("Dynamic, m >= 9: most lost orders", 0, max(b.lost("dynamic", many)), "")
    yield Claim("Static, m >= 9: fewest lost orders", 0, min(b.lost("static", many)), "", ">")
    yield Claim(
        "Dynamic, m >= 9: largest CtD", 6, max(b.changes("ctd_mean", ["dynamic"], many)), "%", "<"
    )
    yield Claim(
        "Dynamic, m < 9: largest CtD", 1.5, max(b.changes("ctd_mean", ["dynamic"], few)), "%", "<"
    )
    yield Claim("Static, m = 9: lost orders", 10, b.value("lost", "static", 9), "")
    # "The upper 1.5%" can be read in two ways.
    for system, stated in (("static", 32), ("dynamic", 6)):
        for metric, reading in (("ctd_top", "their mean"), ("ctd_p98.5", "their least")):
            yield Claim(
                f"{system.capitalize()}, m = 9: top 1.5% of CtD, {reading}",
                stated,
                b.change(metric, system, 9),
            )
    yield Claim(
        "Dynamic, m = 9: FtL against static", -14, b.against_static("ftl_mean", "dynamic", 9)
    )
    yield Claim("Dynamic, m = 9: FtL", -54, b.change("ftl_mean", "dynamic", 9))
    for system in REGIONAL:
        yield Claim(f"{system.capitalize()}, m = 9: FtL p95", -47, b.change("ftl_p95", system, 9))
    yield Claim(
        "Dynamic, m = 9: FtL p95 against static", 0, b.against_static("ftl_p95", "dynamic", 9)
    )


def claim_table(studies: Sequence[Study]) -> pd.DataFrame:
    """The first study gives our value and the verdict, and all of them the range."""
    rows = []
    for city, claims_on in (("A", _claims_on_a), ("B", _claims_on_b)):
        for claim, *others in zip(
            *(claims_on(_City(study, city)) for study in studies), strict=True
        ):
            values = [own.ours for own in (claim, *others)]
            rows.append(
                {
                    "city": city,
                    **claim._asdict(),
                    "low": min(values),
                    "high": max(values),
                    "verdict": claim.verdict(),
                }
            )
    return pd.DataFrame(rows).rename(columns={"text": "claim"})


HEADER = ("City", "Claim", "Paper", "Ours", "Range over ties", "Verdict")


def claim_texts(table: pd.DataFrame) -> list[list[str]]:
    rows = []
    for row in table.to_dict("records"):
        ours, low, high = (
            f"{row[name]:.1f}%" if row["unit"] else f"{row[name]:g}"
            for name in ("ours", "low", "high")
        )
        paper = f"{row['bound']} {row['paper']:g}{row['unit']}".strip()
        rows.append(
            [
                row["city"],
                row["claim"],
                paper,
                ours,
                low if low == high else f"{low} to {high}",
                row["verdict"],
            ]
        )
    return rows
