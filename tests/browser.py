"""Fixtures that open pages in a real browser, whose network is closed."""

import shutil

import pytest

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
    """Opens a file. Afterwards, it must have had no error and asked the network for nothing."""
    troubles = []

    def open_file(file, width=1280, **device):
        page = browser.new_page(offline=True, viewport={"width": width, "height": 800}, **device)
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("request", lambda asked: asked.url.startswith("http") and troubles.append(asked))
        page.goto(file.resolve().as_uri())
        return page

    yield open_file
    for context in browser.contexts:
        context.close()
    assert troubles == []


def cut_off_tables(page):
    """The first row of each that is too wide, unless it is no main one and says that it scrolls."""
    return page.evaluate("""() => [...document.querySelectorAll("table")]
        .filter((table) => {
            const wrapper = table.closest(".table-wrapper");
            const edge = Math.min(wrapper.getBoundingClientRect().right, innerWidth);
            const cells = [...table.querySelectorAll("td")];
            const isCut = cells.some((cell) => cell.getBoundingClientRect().right > edge + 1);
            return isCut && (table.closest(".main-table") || wrapper.previousSibling.hidden);
        })
        .map((table) => table.rows[0].textContent)""")
