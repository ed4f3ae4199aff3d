"""The explorer's speed, in headless Chromium."""

import shutil
from pathlib import Path

# From a move of the slider until the plots are painted.
_MEDIAN = """async () => {
  const times = [];
  for (let angle = 1; angle <= 21; angle++) {
    await new Promise((done) => setTimeout(done, 100));
    document.getElementById("steer").value = angle;
    const start = performance.now();
    explorer.redraw();
    for (const { plot } of Object.values(explorer.figures)) await Bokeh.index.get_one(plot).ready;
    times.push(performance.now() - start);
  }
  return times.sort((a, b) => a - b)[10];
}"""


def redraws(path: Path) -> dict[str, float]:
    """Milliseconds for DTA5, by which panels are open. Nothing, without Chromium."""
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium")) is None:
        return {}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(path.as_uri())
        page.select_option("#array", label="DTA5")
        found = {"as it opens": page.evaluate(_MEDIAN)}
        for panel in ("near", "solid"):
            page.click(f"#{panel}-panel summary")
        return found | {"every panel open": page.evaluate(_MEDIAN)}
