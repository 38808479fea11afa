"""The synthetic cities beside the real ones: python -m benchmarks.cities"""

import numpy as np

from benchmarks.common import A, B, Case, print_markdown
from dynregion_env import bench, load_instance

CASES = {"A": A, "synthetic-small": A, "B": B, "synthetic-large": B}


def statistics(name: str, case: Case) -> dict[str, object]:
    city = load_instance(name)
    trips = np.hypot(*(city.order_xy - city.restaurant_xy[city.order_restaurant]).T) / 1000
    preparation = city.ready_time - city.placement_time
    popularity = np.sort(np.bincount(city.order_restaurant))
    days = bench(
        name,
        ["single", "static", "opc"],
        **{key: case[key] for key in ("n_regions", "epsilon", "speed")},
    )
    means = days.groupby("policy", sort=False)[["ctd_mean", "ftl_mean", "lost"]].mean()
    size = f"{city.n_orders}, {city.n_restaurants}, {city.n_couriers}"
    top_share = popularity[-(len(popularity) // 10) :].sum() / city.n_orders
    return {
        "Orders, restaurants, couriers": size,
        "Courier hours": f"{(city.off_time - city.on_time).sum() / 60:.0f}",
        "Restaurants' spread east, north (sd, km)": ", ".join(
            f"{km:.1f}" for km in city.restaurant_xy.std(0) / 1000
        ),
        "Trip (mean, sd, km)": f"{trips.mean():.1f}, {trips.std():.1f}",
        "Preparation (mean, sd, min)": f"{preparation.mean():.0f}, {preparation.std():.0f}",
        "Orders at the top tenth of restaurants": f"{top_share:.0%}",
        "Orders in the busiest hour": np.bincount((city.placement_time // 60).astype(int)).max(),
        **{
            f"{title}: `single`, `static`, `opc`": ", ".join(
                f"{value:.1f}" for value in means[metric]
            )
            for metric, title in zip(means, ("CtD (min)", "FtL (min)", "Lost orders"), strict=True)
        },
    }


if __name__ == "__main__":
    columns = [statistics(*case) for case in CASES.items()]
    print_markdown(
        ["", *CASES], ([title, *(column[title] for column in columns)] for title in columns[0])
    )
