"""Regions on a map, in kilometres."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Polygon

from dynregion_env._arrays import Floats, Ints
from dynregion_env.instance.instance import Instance
from dynregion_env.pictures.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, literal
from dynregion_env.regions.hull import hull_corners
from dynregion_env.regions.regions import Regions

ARROW: dict[str, Any] = {
    "arrowstyle": "-|>",
    "connectionstyle": "arc3,rad=0.15",
    "mutation_scale": 16,
}
ARROW |= {"shrinkA": 9, "shrinkB": 9}
_COLOURS = to_rgba_array([BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, "#999933", GREY, "#332288"])


def region_colours(regions: Ints | int) -> Any:
    return _COLOURS[regions % len(_COLOURS)]


def outline(places: Floats, **look: Any) -> Polygon:
    return Polygon(hull_corners(places) / 1000, closed=True, **look)


def label_axes(panel: Any) -> None:
    panel.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")


def draw_regions(panel: Any, instance: Instance, regions: Regions, dot_size: float) -> None:
    """Each base region's hull, restaurants and name."""
    for region, centre in enumerate(regions.centres / 1000):
        places = instance.restaurant_xy[regions.restaurant_region == region]
        colour = region_colours(region)
        panel.add_patch(
            outline(places, facecolor=(*colour[:3], 0.18), edgecolor=colour, linewidth=1.2)
        )
        panel.scatter(*places.T / 1000, s=dot_size, color=colour, linewidths=0)
        label = regions.labels[region]
        box = {
            "boxstyle": "circle,pad=0.15" if len(label) <= 3 else "round,pad=0.2",
            "facecolor": "white",
            "edgecolor": colour,
            "alpha": 0.85,
        }
        panel.text(
            *centre,
            literal(label),
            ha="center",
            va="center",
            fontsize=9,
            weight="bold",
            bbox=box,
            zorder=4,
        )
    label_axes(panel)


def busy_square(instance: Instance) -> tuple[Floats, Floats]:
    """The corners of a square around nearly all pickups and doors, so that a stray point does not
    shrink the city.
    """
    pickups = instance.restaurant_xy[instance.order_restaurant]
    low, high = np.quantile(
        np.concatenate([instance.restaurant_xy, pickups, instance.order_xy]), [0.002, 0.998], axis=0
    )
    middle = (low + high) / 2000
    half = max(float((high - low).max()) / 2000 * 1.05, 0.5)
    return middle - half, middle + half
