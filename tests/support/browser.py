"""Reports in Chromium, and the data that they hold."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

from tests.support.server import Db

MARKUP = "</script><img src=x onerror=alert(1)> /*DATA*/ \\&%s"

# Each visible text whose contrast with what lies behind it is under 4.5 to 1, as WCAG 2 measures that.
FAINT_TEXTS = """() => {
    const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
    const linear = (value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
    const light = (colour) => [0.2126, 0.7152, 0.0722].reduce(
        (total, weight, index) => total + weight * linear(colour[index] / 255), 0.05);
    const faint = [];
    for (const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT); walker.nextNode();) {
        const [text, holder] = [walker.currentNode.data.trim(), walker.currentNode.parentElement];
        if (!text || !holder.checkVisibility({ visibilityProperty: true })) continue;
        const styles = [];
        for (let node = holder; node; node = node.parentElement) styles.push(getComputedStyle(node));
        const back = styles.map((style) => channels(style.backgroundColor)).find((colour) => colour[3] !== 0);
        const ink = channels(holder instanceof SVGElement ? styles[0].fill : styles[0].color);
        const isSheer = back?.[3] < 1 || styles.some((style) => style.opacity < 1);
        const ratio = light(ink) / light(back ?? [255, 255, 255]);
        if (isSheer || Math.max(ratio, 1 / ratio) < 4.5) faint.push(text);
    }
    return faint;
}"""


def report_data(db: Db, job: str) -> Any:
    found = re.search('type="application/json">(.*?)</script>', report_page(db, job))
    assert found
    return json.loads(found[1])


def report_page(db: Db, job: str) -> str:
    return str(db.one("SELECT subtraj_report(%s)", job))


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


class Visitor:
    """Opens reports on a touch screen, and keeps the `requests` that they make."""

    def __init__(self, browser: Browser, db: Db, folder: Path) -> None:
        self.context = browser.new_context(has_touch=True)
        self.db, self.file = db, folder / "report.html"
        self.requests: list[str] = []
        self.errors: list[object] = []

    def __call__(self, job: str = "routes", width: int = 1200) -> Page:
        self.file.write_text(report_page(self.db, job))
        address, page = self.file.as_uri(), self.context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", lambda error: self.errors.append(error))
        page.on("dialog", lambda dialog: self.errors.append(dialog))
        page.on("console", lambda line: self.errors.extend([line.text] * (line.type == "error")))
        page.on("request", lambda sent: self.requests.extend({sent.url} - {address}))
        page.goto(address)
        return page

    def leave(self) -> None:
        """No page may have raised an error."""
        self.context.close()
        assert self.errors == []


def rows(page: Page, selector: str) -> list[list[str]]:
    """The cells of the table bodies in `selector`."""
    cells = "all => all.map(row => [...row.cells].map(cell => cell.textContent))"
    return list(page.eval_on_selector_all(f"{selector} tr:has(td)", cells))


def click_on_map(page: Page, db: Db, point: str) -> None:
    """Clicks where the query `point` lies."""
    place = db.one(f"SELECT ARRAY[ST_Y(p), ST_X(p)] FROM ST_Transform(({point}), 4326) p")
    pixel = page.evaluate("(at) => ({ ...map.leaflet.latLngToContainerPoint(at) })", place)
    page.evaluate("() => new Promise(requestAnimationFrame)")
    page.click("#map", position=pixel)
