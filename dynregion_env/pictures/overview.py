"""An instance at a glance: its map, and its orders and couriers over the day."""

import numpy as np
from matplotlib.figure import Figure

from dynregion_env.instance.instance import Instance
from dynregion_env.pictures.maps import label_axes
from dynregion_env.pictures.style import BLUE, GREY, VERMILION, literal, new_figure

MOST_DOTS = 20_000


def draw_overview(city: Instance) -> Figure:
    """Stray points are in the map, since they are what it should reveal."""
    figure, (places, day) = new_figure(1, 2, (11, 4.8))
    layers = (
        (city.order_xy, "doors", GREY, "."),
        (city.restaurant_xy, "restaurants", BLUE, "o"),
        (city.courier_xy, "couriers' starts", VERMILION, "+"),
    )
    for points, label, colour, marker in layers:
        shown = points[:: 1 + len(points) // MOST_DOTS] / 1000
        size = float(np.clip(90 / np.sqrt(len(shown) + 1), 1.5, 7))
        places.plot(
            *shown.T, marker, color=colour, markersize=size, label=f"{len(points):,} {label}"
        )
    label_axes(places)
    places.set_aspect("equal", adjustable="datalim")
    times = np.concatenate([city.placement_time, city.on_time, city.off_time])
    edges = np.arange(times.min() // 30 * 30, times.max() + 31, 30)
    hourly = 2 * np.histogram(city.placement_time, edges)[0]
    day.stairs(
        hourly, edges / 60, color=BLUE, alpha=0.35, fill=True, label="orders placed, per hour"
    )
    minutes = np.arange(edges[0], edges[-1] + 1)
    n_started = np.searchsorted(np.sort(city.on_time), minutes, "right")
    n_ended = np.searchsorted(np.sort(city.off_time), minutes, "right")
    on_duty = n_started - n_ended
    generated = (
        " (generated)" if any("fleet is generated" in line for line in city.provenance) else ""
    )
    day.plot(minutes / 60, on_duty, color=VERMILION, label=f"couriers on duty{generated}")
    day.set(xlabel="Hours since midnight", ylim=(0, None))
    if any("OpenStreetMap" in line for line in city.provenance):
        places.set_title("Travel times (c) OpenStreetMap contributors", fontsize=8, loc="right")
    figure.suptitle(literal(city.name))
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
