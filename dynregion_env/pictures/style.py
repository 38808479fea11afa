"""The look that all pictures share.

Colours are from palettes for colour-blind readers, and never the only cue.
"""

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
_COLOURS = (INK, ORANGE, PURPLE, BLUE, GREEN, VERMILION, SKY, GREY)
_MARKERS = "os^DPvX*<>h"
_DASHES = ("-", "--", ":", "-", "-.", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_USUAL = {"single": 0, "static": 1, "always": 2, "opc": 3, "dynamic": 3, "rule": 4, "ppo": 5}


def looks(labels: list[str]) -> dict[str, dict[str, Any]]:
    """A colour, marker and dash for each label.

    The usual policies look the same in every picture.
    """
    spare = (
        index for index in range(3, 10**6) if index not in {_USUAL.get(label) for label in labels}
    )
    indices = {label: _USUAL[label] if label in _USUAL else next(spare) for label in labels}
    return {
        label: {
            "color": _COLOURS[index % len(_COLOURS)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _DASHES[index % len(_DASHES)],
        }
        for label, index in indices.items()
    }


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
