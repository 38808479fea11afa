"""render --out day.html, in a real browser whose network is closed."""

import dataclasses
import json
import re
import shutil

import pytest

from dynregion_env import bench, save_instance
from dynregion_env.cli.app import main
from tests.helpers import ROOT, random_city
from tests.simulator.test_worked_cases import ODD_CITIES

pytestmark = pytest.mark.slow

NASTY = "</script><b>$style"
NO_NETWORK = [
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the [dev] extra")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=NO_NETWORK)


@pytest.fixture
def opened(browser):
    """Opens a file. Afterwards, it must have had no error and asked for nothing else."""
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 800})
    page = context.new_page()
    troubles = []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda request: request.is_navigation_request() or troubles.append(request))

    def open_file(file):
        page.goto(file.resolve().as_uri())
        return page

    yield open_file
    context.close()
    assert troubles == []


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


def point_at(page, kind):
    """Move the mouse onto one that nothing covers, and return the tooltip's text."""
    x, y = page.evaluate(
        """(kind) => {
            for (const group of document.querySelectorAll(`[data-kind=${kind}]`)) {
                const path = group.firstChild;
                const point = path.getPointAtLength(path.getTotalLength() / 3);
                const inner = kind === "courier" ? new DOMPoint() : DOMPoint.fromPoint(point);
                const { x, y } = inner.matrixTransform(path.getScreenCTM());
                if (document.elementFromPoint(x, y)?.parentNode === group) {
                    return [x, y];
                }
            }
        }""",
        kind,
    )
    page.mouse.move(x, y)
    assert page.is_visible("#tooltip")
    return page.inner_text("#tooltip")


def test_the_slider_ends_at_the_costs_of_bench(usual, opened):
    costs = bench(policies=["opc", "ppo-v3"], days=1)["cost"].tolist()
    assert [day["frames"][-1]["cost"] for day in content_of(usual)["days"]] == costs

    page = opened(usual)
    assert page.inner_text("#clock") == "00:00 (minute 0)"
    page.focus("#slider")
    page.keyboard.press("End")
    assert page.inner_text("#clock") == "15:00 (minute 900)"
    for figures, cost in zip(page.locator(".figures").all_inner_texts(), costs, strict=True):
        assert figures.startswith(f"Cost so far {cost:.2f}.")
    assert usual.stat().st_size < 8e6


def test_a_click_on_a_mark_goes_to_where_the_supports_differ(usual, opened):
    first, second = (day["frames"] for day in content_of(usual)["days"])
    differing = [
        one
        for one, other in zip(first, second, strict=True)
        if one["supports"] != other["supports"]
    ]
    page = opened(usual)
    marks = page.locator(".difference")
    assert marks.count() == len(differing) > 20

    marks.nth(20).click()
    assert f"(minute {differing[20]['time']:g})" in page.inner_text("#clock")
    arrows = page.locator(".map").first.locator("[data-kind=support]")
    assert arrows.count() == len(differing[20]["supports"])


def test_pointing_tells_the_facts_and_a_couriers_route(usual, opened):
    day = content_of(usual)["days"][0]
    busiest = max(range(181), key=lambda frame: len(day["frames"][frame]["supports"]))
    page = opened(usual)
    page.fill("#slider", str(busiest))
    assert re.match(r"Region \d supports \d\n", point_at(page, "support"))

    name, restaurant = re.match(r"Order (\S+)\nFrom (\S+),", point_at(page, "order")).groups()
    assert [name, restaurant] in [order[:2] for order in day["orders"]["data"]]

    name = re.match(r"Courier (\S+),", point_at(page, "courier"))[1]
    n_orders = sum(order[4] == name for order in day["orders"]["data"])
    lines = [line.get_attribute("points") for line in page.locator(".route").all()]
    # Its start, two stops for each order, and its present place in both lines.
    assert len(" ".join(lines).split()) == 1 + 2 * n_orders + 2

    page.mouse.move(1, 1)
    assert not page.is_visible("#tooltip")
    assert page.locator(".route").count() == 0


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

    page.set_viewport_size({"width": 360, "height": 700})
    page.locator(".map").nth(1).scroll_into_view_if_needed()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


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
    assert NASTY in point_at(page, "courier")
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
