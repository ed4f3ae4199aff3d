"""The explorer's speed, in headless Chromium."""

import shutil
from pathlib import Path

# From a move of the slider until the plots are painted.
_MEDIAN = """async () => {
  const times = [], views = Object.values(explorer.figures).map(({ plot }) => Bokeh.index.get_one(plot));
  for (let angle = 1; angle <= 21; angle++) {
    await new Promise((done) => setTimeout(done, 50));
    document.getElementById("steer").value = angle;
    const start = performance.now();
    explorer.redraw();
    for (const view of views) await view.ready;
    times.push(performance.now() - start);
  }
  return times.sort((a, b) => a - b)[10];
}"""


def redraws(path: Path) -> dict[str, float]:
    """Milliseconds for DTA5 in a 1920 x 1080 window, by what it shows. Nothing, without Chromium."""
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium")) is None:
        return {}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(path.as_uri())
        page.wait_for_function("Bokeh.documents.length == 6 && Bokeh.documents.every((x) => x.is_idle)")
        page.select_option("#array", label="DTA5")
        found = {"as it opens": page.evaluate(_MEDIAN)}
        for panel in ("near", "solid"):
            page.click(f"#{panel}-panel summary")
        page.wait_for_timeout(1000)
        page.evaluate("scrollTo(0, document.body.scrollHeight)")
        return found | {"at the 3-D view": page.evaluate(_MEDIAN)}
