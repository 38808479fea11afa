"""render --out day.html, in a real browser whose network is closed."""

import dataclasses
import json
import re

import numpy as np
import pandas as pd
import pytest

from dynregion_env import bench, save_instance
from dynregion_env.cli.app import main
from dynregion_env.env.seeds import BENCHMARK
from tests.helpers import ROOT, finish, make, random_city
from tests.simulator.test_worked_cases import ODD_CITIES

pytestmark = pytest.mark.slow

NASTY = "</script><b>$style"


def render(file, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(["render", "--out", str(file), *map(str, arguments)])
    return file


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return render(tmp_path_factory.mktemp("replay") / "day.html", "--policy=opc", "--policy=ppo-v3")


def content_of(file):
    text = file.read_text("utf-8")
    return json.loads(re.search('type="application/json">(.*?)</script>', text)[1])


def find(page, name):
    page.fill("#id", name)
    page.press("#id", "Enter")


def facts(page):
    return page.locator(".facts").all_inner_texts()


def middle(element):
    """Of a shape that is drawn around its own origin."""
    element.scroll_into_view_if_needed()
    return element.evaluate("own => [own.getScreenCTM().e, own.getScreenCTM().f]")


def test_the_slider_ends_at_the_costs_of_bench_and_the_terms_add_up_to_them(usual, opened):
    costs = bench(policies=["opc", "ppo-v3"], days=1)["cost"].tolist()
    for day, cost in zip(content_of(usual)["days"], costs, strict=True):
        assert day["costs"][-1] == cost
        assert np.sum(day["terms"], axis=0) == pytest.approx(day["costs"], abs=1e-3)

    page = opened(usual)
    assert page.inner_text("#clock") == "00:00 (minute 0)"
    assert f"ppo-v3 costs {costs[0] - costs[1]:.2f} less than opc" in page.inner_text("#answer")
    page.focus("#slider")
    page.keyboard.press("End")
    assert page.inner_text("#clock") == "15:00 (minute 900)"
    assert page.inner_text("#key li") == f"In all \u2212{costs[0] - costs[1]:.2f}"
    for figures, cost in zip(page.locator(".figures").all_inner_texts(), costs, strict=True):
        assert figures.startswith(f"Cost so far {cost:.2f}.")


def test_the_first_difference_and_the_largest_step_are_found_between_frames(
    usual, opened, tmp_path
):
    first, second = content_of(usual)["days"]
    differs = [
        one != other for one, other in zip(first["supports"], second["supports"], strict=True)
    ]
    steps = np.diff(np.subtract(first["costs"], second["costs"]))
    assert differs.index(True) % 4

    page = opened(render(tmp_path / "day.html", "--policy=opc", "--policy=ppo-v3", "--every=4"))
    assert page.inner_text(".first-difference") == "First difference, decided at 00:30"
    page.click(".first-difference")
    assert f"(minute {5 * differs.index(True)})" in page.inner_text("#clock")
    assert "Supports that only" in page.inner_text("#differences")
    assert page.locator(".mark").count() == 5
    page.click(f".mark:has-text('{steps.max():.2f})')")
    assert f"(minute {5 * (steps.argmax() + 1)})" in page.inner_text("#clock")


def test_the_lines_name_an_order_that_went_to_another_courier(usual, opened):
    envs = [make(), make()]
    for env, policy in zip(envs, ["opc", "ppo-v3"], strict=True):
        finish(env, policy, BENCHMARK)
    first, second = (env.orders().set_index("order") for env in envs)
    differing = first[first["courier"] != second["courier"]]
    name = differing["assignment_time"].idxmin()

    page = opened(usual)
    page.fill("#slider", str(int(first.at[name, "assignment_time"] / 5) + 1))
    line = page.locator("#differences li", has_text=f"Order {name}:")
    assert line.locator("button").all_inner_texts() == [
        name,
        first.at[name, "courier"],
        second.at[name, "courier"],
    ]
    line.locator("button").first.press("Enter")
    assert [own.split("\n")[0] for own in facts(page)] == [f"Order {name}"] * 2


LAST_DRAWN_METRES = """(names) => names.map((name) => {
    document.getElementById("id").value = name;
    document.getElementById("search").requestSubmit();
    const map = document.querySelector(".map");
    const start = map.querySelector(".route").points[0];
    const end = [...map.querySelector(".ahead").points].at(-1);
    const bar = map.querySelector(".scale-bar");
    const metres = 1000 * Number.parseFloat(bar.nextSibling.textContent);
    return Math.hypot(end.x - start.x, end.y - start.y) * metres / bar.getTotalLength();
})"""


@pytest.mark.parametrize("arguments", [{}, {"scenario": "restless", "horizon": 500}])
def test_each_couriers_last_drawn_place_gives_the_ftl(arguments, tmp_path, opened):
    env = make(**arguments)
    finish(env, "always", BENCHMARK)
    couriers = env.couriers()
    flags = [f"--{name}={value}" for name, value in arguments.items()]
    page = opened(render(tmp_path / "day.html", "--policy=always", *flags))
    page.fill("#slider", "60")
    metres = np.array(page.evaluate(LAST_DRAWN_METRES, couriers["courier"].tolist()))
    minutes = metres / env.instance.speed
    assert couriers["ftl"].max() > 5
    assert np.all(minutes <= couriers["ftl"] + 0.01)  # a travel time is rounded up
    assert np.all(minutes > couriers["ftl"] - 1.01)


def test_a_choice_lasts_through_steps_in_both_panels_and_a_click_reaches_who_is_covered(
    usual, opened
):
    page = opened(usual)
    page.fill("#slider", "14")
    find(page, "c2")
    for _ in range(5):
        page.click("#forward")
        assert [own.split(",")[0] for own in facts(page)] == ["Courier c2"] * 2
        assert page.locator(".chosen-name").all_text_contents() == ["c2"] * 2

    frames = content_of(usual)["days"][0]["frames"]
    places = [{row: tuple(place) for row, _, *place in frame} for frame in frames[:30]]
    covered = next(frame for frame, own in enumerate(places) if own.get(1, "off") == own.get(2))
    page.fill("#slider", str(covered))  # c3, in the row 2, stands on c2
    ring = page.locator(".ring").first.bounding_box()
    page.keyboard.press("Escape")
    assert facts(page) == ["", ""]
    chosen = set()
    for _ in range(6):
        page.mouse.click(ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
        chosen.add(page.inner_text("#chosen"))
    assert {"Chosen: courier c2.", "Chosen: courier c3."} <= chosen

    find(page, "nobody")
    assert page.inner_text("#chosen") == "No courier or order has the id nobody."


def test_a_finger_chooses_and_the_wheel_scrolls_on_a_dark_phone(usual, opened):
    page = opened(usual, width=390, has_touch=True, color_scheme="dark")
    page.tap(".first-difference")
    page.touchscreen.tap(*middle(page.locator(".courier").first))
    assert page.inner_text("#chosen").startswith("Chosen: courier")
    page.locator(".supports button").first.tap()
    assert any(re.match(r"Region \d supports \d\n", own) for own in facts(page))
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(27, 29, 32)"

    page.hover(".map")
    before = page.evaluate("scrollY")
    page.mouse.wheel(0, 100)
    page.wait_for_function(f"() => scrollY > {before}")
    assert page.locator(".zoomed").count() == 0


def test_in_a_hidden_frame_it_draws_when_it_is_shown(usual, opened):
    outer = usual.with_name("outer.html")
    outer.write_text('<iframe src="day.html" width="900" height="700" hidden></iframe>')
    page = opened(outer)
    page.eval_on_selector("iframe", "frame => { frame.hidden = false; }")
    page.frames[1].wait_for_function(
        "() => document.querySelector('.total[points]')?.getBBox().width > 700"
    )


def test_the_page_says_which_day_it_is_and_what_is_special_about_a_courier(tmp_path, opened, cli):
    flags = ["--scenario=none:unrestricted_share=0.3,leave_far_rate=0.03", "--recorded"]
    flags += ["--epoch-minutes=0.7", "--horizon=700", "--policy=opc"]
    page = opened(render(tmp_path / "day.html", *flags, "--every=3"))
    assert page.title().startswith("synthetic-small, the recorded day")
    assert page.inner_text("#settings") in cli("bench", *flags).out
    page.click("#forward")
    assert page.inner_text("#clock") == "00:02 (minute 2.1)"

    page.fill("#slider", "200")
    assert page.locator(".unrestricted").count()
    (day,) = content_of(tmp_path / "day.html")["days"]
    couriers, orders = (pd.DataFrame(**day[name]) for name in ("couriers", "orders"))
    last_doors = couriers["courier"].map(orders.groupby("courier")["dropoff_time"].max())
    find(page, couriers["courier"][last_doors == couriers["left_time"]].iloc[0])
    assert "Leaves early, at" in facts(page)[0]


def test_a_courier_who_leaves_with_an_order_finishes_the_trip_first(tmp_path, opened):
    page = opened(render(tmp_path / "day.html", "--scenario=restless"))
    find(page, "c56")
    assert "Takes no order from 08:06 on, but finishes the trip first" in facts(page)[0]


def test_it_steps_plays_and_zooms(usual, opened):
    page = opened(usual)
    page.fill("#slider", "176")
    page.click("#forward")
    page.click("#forward")
    page.click("#back")
    assert page.inner_text("#clock") == "14:45 (minute 885)"
    page.click("#play")
    page.get_by_text("minute 900").wait_for()
    assert page.inner_text("#play") == "Play"

    def widths():
        return [
            own.locator(".region").first.evaluate("own => own.getBBox().width")
            for own in page.locator(".map").all()
        ]

    whole = widths()
    page.click("#zoom-in")
    assert widths() == pytest.approx([1.5 * width for width in whole], rel=1e-3)
    page.click("#zoom-reset")
    assert widths() == whole
    page.press(".map", "+")
    assert widths() == pytest.approx([1.5 * width for width in whole], rel=1e-3)


def test_a_name_stays_text(tmp_path, opened, monkeypatch):
    city = random_city(0)
    named = {
        f"{kind}_ids": [f"{NASTY}{row}" for row in range(count)]
        for kind, count in (("restaurant", 12), ("order", 30), ("courier", 8))
    }
    save_instance(dataclasses.replace(city, **named), tmp_path / "<b>city")
    (tmp_path / "own_policy.py").write_text(
        "def own(env, name): return lambda _: [1] * len(env.pairs)"
    )
    monkeypatch.chdir(tmp_path)
    policy = f"own_policy:own:name={NASTY}"
    arguments = [
        "--instance=<b>city",
        "--recorded",
        "--policy=single",
        "--policy",
        policy,
        "--every=7",
    ]
    page = opened(render(tmp_path / "day.html", *arguments))

    page.fill("#slider", "2")
    assert page.locator(".policy").all_inner_texts() == ["single", policy]
    assert page.title().startswith("<b>city")
    find(page, f"{NASTY}0")
    assert page.locator("#found button").count() == 2  # a courier and an order have that id
    assert NASTY in facts(page)[0]
    assert page.locator("b").count() == 0


@pytest.mark.parametrize("name", ["nothing", "no couriers", "coincident"])
def test_odd_cities_replay(name, tmp_path, opened):
    city, n_regions, _ = ODD_CITIES[name]
    save_instance(city, tmp_path / "city")
    arguments = ["--instance", tmp_path / "city", "--regions", n_regions, "--policy=always"]
    page = opened(render(tmp_path / "day.html", *arguments, "--recorded"))
    page.fill("#slider", "6")
    assert f"of {city.n_orders} orders" in page.inner_text(".figures")


def test_the_page_in_the_docs_is_that_of_today(usual):
    """To make it anew, run the command in docs/benchmarking.md with that file as --out."""
    stored = ROOT / "docs" / "_static" / "day.html"
    is_same = stored.read_text("utf-8") == usual.read_text("utf-8")
    assert is_same
