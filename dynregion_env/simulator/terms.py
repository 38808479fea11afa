"""The terms of the cost.

Each one that is declared here gets an argument NAME_weight in the env, a flag in the commands and
the trainer, a column in the results, and a part NAME_cost of the reward. docs/development.md has
the steps to add one.
"""

from typing import Literal, NamedTuple


class CostTerm(NamedTuple):
    name: str
    default_weight: float
    per: Literal["order", "courier"]  # whose number it is divided by
    unit: str  # what the weight is the cost of
    can_fall: bool = False  # whether a step may take some of it back

    @property
    def argument(self) -> str:
        return f"{self.name}_weight"


COST_TERMS: list[CostTerm] = []


def _declare(term: CostTerm) -> int:
    """Returns the term's index in the prices, the amounts and the costs."""
    COST_TERMS.append(term)
    return len(COST_TERMS) - 1


WAIT = _declare(
    CostTerm(
        "wait", 1, per="order", unit="a minute between a meal's being ready and its pickup (RtP)"
    )
)
LOST = _declare(
    CostTerm("lost", 100, per="order", unit="an order that is not delivered by the horizon")
)
OUTSIDE = _declare(
    CostTerm("outside", 10, per="order", unit="a pickup outside the courier's base region")
)
FTL = _declare(
    CostTerm(
        "ftl",
        0.5,
        per="courier",
        unit="a minute between a courier's first and last place (FtL), on average",
        can_fall=True,
    )
)
FTMAX = _declare(
    CostTerm(
        "ftmax",
        0.5,
        per="courier",
        unit="a minute between a courier's first and furthest place (FtMax), on average",
        can_fall=True,
    )
)

N_TERMS = len(COST_TERMS)
COST_PARTS = tuple(f"{term.name}_cost" for term in COST_TERMS)
DEFAULT_WEIGHTS = {term.argument: term.default_weight for term in COST_TERMS}
