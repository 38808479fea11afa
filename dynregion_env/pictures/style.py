"""The look that all pictures share.

Colours are from palettes for colour-blind readers, and never the only cue.
"""

import itertools
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dynregion_env._storage import replacing

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#222222"
GREY = "#888888"
# After those of Okabe and Ito come some of Paul Tol's.
_USUAL_COLOURS = {
    "single": INK,
    "static": ORANGE,
    "always": PURPLE,
    "opc": BLUE,
    "rule": GREEN,
    "ppo": "#DDCC77",
    "ppo-v1": SKY,
    "ppo-v2": "#44AA99",
    "ppo-v3": VERMILION,
    "planner": "#332288",
    "planner-v2": "#882255",
    "hindsight": GREY,
    "random": "#BBBBBB",
    "planner:futures=0": "#999933",
    "planner-v2:futures=0": "#CC6677",
}
_OTHER_COLOURS = ("#EE3377", "#117733", "#AA4499", "#663300", "#33BBEE", "#EE7733", "#225555")
_MARKERS = "os^DPvX*<>h"
_DASHES = ("-", "--", ":", "-", "-.", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))


def looks(labels: list[str]) -> dict[str, dict[str, Any]]:
    """A colour, marker and dash for each label.

    A built-in policy looks the same in every picture, also with a remark in brackets.
    """
    untaken = {name: index for index, name in enumerate(_USUAL_COLOURS)}
    others = enumerate(itertools.cycle(_OTHER_COLOURS), len(_USUAL_COLOURS))
    found = {}
    for label in labels:
        name, _, _ = label.partition(" (")
        if name in untaken:
            index = untaken.pop(name)
            colour = _USUAL_COLOURS[name]
        else:
            index, colour = next(others)
        found[label] = {
            "color": colour,
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _DASHES[index % len(_DASHES)],
        }
    return found


def literal(name: str) -> str:
    """Keeps matplotlib from reading a user's name as mathematics, or hiding it from a legend."""
    shown = name if len(name) <= 48 else f"{name[:22]}...{name[-22:]}"
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    """Without pyplot, so no window opens and the user's backend stays as it is."""
    figure = Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, panels


def legend_below(figure: Figure, panel: Any, columns: int = 4) -> None:
    figure.legend(
        *panel.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False
    )


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
