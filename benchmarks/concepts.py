"""The pictures of docs/concepts.md, from a day under opc: python -m benchmarks.concepts FOLDER."""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynregion_env import DynRegionsEnv, make_policy
from dynregion_env.env.playing import play_day
from dynregion_env.pictures.maps import label_axes, outline
from dynregion_env.pictures.style import BLUE, GREY, INK, ORANGE, PURPLE, new_figure, save

EPSILONS = (12, 17)
THETA = 30  # longer than the default, so that the picture shows a pickup in it
GIVER, RECEIVER = 0, 1
COLOURS = {GIVER: BLUE, RECEIVER: ORANGE}


def played_day() -> DynRegionsEnv:
    env = DynRegionsEnv(n_regions=2, epsilon=EPSILONS[-1], theta=THETA)
    policy = make_policy("opc", env, threshold=1.2)
    play_day(env, policy, seed=0)
    return env


def telling_courier(env: DynRegionsEnv) -> tuple[pd.Series, pd.DataFrame]:
    """A giver's courier who picks up both outside and in the terminal period, and those orders."""
    orders = env.orders().sort_values("pickup_time")
    couriers = env.couriers().query("region == @GIVER and outside_pickups > 0 and ftl > 5")
    for _, courier in couriers.sort_values("orders").iterrows():
        own = orders[orders["courier"] == courier["courier"]]
        if own["pickup_time"].max() > courier["off_time"] - THETA + 5:
            return courier, own
    raise LookupError("No courier of this day shows all of it.")


def draw_base_regions(panel: Any, env: DynRegionsEnv, alpha: float = 1.0) -> None:
    for region, name in ((GIVER, "giver"), (RECEIVER, "receiver")):
        places = env.instance.restaurant_xy[env.regions.restaurant_region == region]
        panel.add_patch(outline(places, color=COLOURS[region], alpha=0.12 * alpha))
        panel.scatter(
            *places.T / 1000,
            s=16,
            color=COLOURS[region],
            marker="o" if region == GIVER else "s",
            alpha=alpha,
            linewidths=0,
            label=f"Restaurants of the {name}",
        )
    label_axes(panel)


def draw_expansion(panel: Any, epsilon: float) -> None:
    env = DynRegionsEnv(n_regions=2, epsilon=epsilon)
    draw_base_regions(panel, env)
    panel.autoscale_view()
    panel.autoscale(False)  # the circle may leave the map

    centre = env.regions.centres[GIVER] / 1000
    angles = np.linspace(0, 2 * np.pi, 200)
    radius = epsilon * env.instance.speed / 1000
    circle = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    panel.plot(
        *circle.T, color=BLUE, linestyle="--", label="Epsilon minutes from the giver's centre"
    )
    panel.scatter(*centre, marker="P", s=110, color=INK, label="The giver's centre")

    reached = env.instance.restaurant_xy[env.regions.expansion_set(GIVER, RECEIVER)] / 1000
    look = {"facecolors": "none", "edgecolors": INK, "linewidths": 1}
    panel.scatter(*reached.T, s=75, label="The expansion set", **look)
    panel.set_title(f"Epsilon {epsilon}: {len(reached)} restaurants in the expansion set")


def draw_route(panel: Any, env: DynRegionsEnv, courier: pd.Series, orders: pd.DataFrame) -> None:
    draw_base_regions(panel, env, alpha=0.45)
    restaurants = dict(
        zip(env.instance.restaurant_ids, env.instance.restaurant_xy / 1000, strict=True)
    )
    start = courier[["x", "y"]].to_numpy(float) / 1000
    pickups = np.array([restaurants[name] for name in orders["restaurant"]])
    doors = orders[["x", "y"]].to_numpy() / 1000
    end = restaurants[orders["next_restaurant"].iloc[-1]]
    route = np.vstack([start, np.stack([pickups, doors], axis=1).reshape(-1, 2), end])
    furthest = route[np.linalg.norm(route - start, axis=1).argmax()]

    for origin, target in itertools.pairwise(route):
        panel.annotate("", target, origin, arrowprops={"arrowstyle": "->", "color": GREY})
    panel.scatter(*pickups.T, marker="^", s=60, color=INK, zorder=3, label="Pickup")
    panel.scatter(*doors.T, marker="v", s=60, c="white", edgecolors=INK, zorder=3, label="Door")
    for name, place, dashes in (("FtL", end, "-"), ("FtMax", furthest, ":")):
        label = f"{name}: {courier[name.lower()]:.0f} minutes"
        panel.plot(*np.array([start, place]).T, dashes, color=PURPLE, linewidth=3, label=label)
    for name, place in (("start", start), ("end", end)):
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": GREY}
        panel.annotate(name, place, (7, 7), textcoords="offset points", bbox=box)
    for number, place in enumerate(pickups, 1):
        panel.annotate(str(number), place, (-12, -10), textcoords="offset points", weight="bold")
    middle = (route.min(axis=0) + route.max(axis=0)) / 2
    half = np.ptp(route, axis=0).max() / 2 + 0.8
    panel.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half])
    panel.set_title(f"One courier's route, at epsilon {EPSILONS[-1]}")


def regions_picture(env: DynRegionsEnv, path: Path) -> None:
    figure, (near, far, route, key) = new_figure(2, 2, (9.5, 7.6))
    draw_expansion(near, EPSILONS[0])
    draw_expansion(far, EPSILONS[1])
    draw_route(route, env, *telling_courier(env))

    entries = {}
    for panel in (route, near):
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    order = [*near.get_legend_handles_labels()[1], *route.get_legend_handles_labels()[1][2:]]
    key.legend([entries[label] for label in order], order, loc="center", frameon=False, fontsize=11)
    key.axis("off")
    save(figure, path)


def shift_picture(env: DynRegionsEnv, path: Path) -> None:
    courier, orders = telling_courier(env)
    on_time = courier["on_time"]
    off_time = courier["off_time"]
    figure, (panel,) = new_figure(1, 1, (9.5, 3.4))
    panel.axvspan(on_time, off_time - THETA, color=GREY, alpha=0.1)
    panel.axvspan(off_time - THETA, off_time, color=PURPLE, alpha=0.25)
    panel.text((on_time + off_time - THETA) / 2, 0.15, "Regular period", ha="center")
    panel.text(off_time - THETA / 2, 0.15, f"Terminal period\n(theta = {THETA})", ha="center")

    for row, order in enumerate(orders.itertuples(), 1):
        colour = COLOURS[order.region]
        where = "outside" if order.outside else "at home"
        panel.plot([order.assignment_time, order.pickup_time], [row, row], ":", color=colour)
        panel.plot([order.pickup_time, order.dropoff_time], [row, row], color=colour, linewidth=4)
        panel.plot(order.pickup_time, row, "^", color=INK, markersize=9)
        panel.plot(order.dropoff_time, row, "v", color=INK, markerfacecolor="white", markersize=9)
        panel.text(order.pickup_time, row - 0.2, f"pickup {where}", ha="center", fontsize=9)
    rows = range(1, len(orders) + 1)
    panel.set_yticks(rows, [f"Order {row}" for row in rows])
    panel.set(xlabel="Minute of the day", ylim=(len(orders) + 0.4, -0.5))
    panel.set_title("The same courier's shift: to the restaurant (dotted), and on to the door")
    save(figure, path)


def order_picture(env: DynRegionsEnv, path: Path) -> None:
    _, orders = telling_courier(env)
    order = orders.loc[orders["rtp"].idxmax()]
    events = {
        "placed": order["placement_time"],
        "ready": order["ready_time"],
        "picked up": order["pickup_time"],
        "delivered": order["dropoff_time"],
    }
    spans = {
        "Click-to-door (CtD)": ("placed", "delivered"),
        "Ready-to-door (RtD)": ("ready", "delivered"),
        "Ready-to-pickup (RtP)": ("ready", "picked up"),
    }
    figure, (panel,) = new_figure(1, 1, (9.5, 2.2))
    for name, (first, last) in spans.items():
        minutes = events[last] - events[first]
        bars = panel.barh(name, minutes, left=events[first], height=0.6, color=BLUE)
        panel.bar_label(bars, [f"{minutes:.0f} min"], label_type="center", color="white")
    panel.set_xticks(list(events.values()), list(events))
    panel.set_xlim(events["placed"] - 2, events["delivered"] + 2)
    panel.invert_yaxis()
    panel.set_title("One of that courier's orders")
    save(figure, path)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    day = played_day()
    regions_picture(day, folder / "concepts-regions.png")
    shift_picture(day, folder / "concepts-shift.png")
    order_picture(day, folder / "concepts-order.png")
