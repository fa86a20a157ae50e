"""The map's frame times in headless Chromium, beside Leaflet's own canvas lines for the same roads.

Give it the address of a running service: python -m benchmarks.map http://127.0.0.1:8000
"""

import sys

import numpy as np

from tests.browser import chromium, new_page

_ROUNDS = 3
_RECORD = """() => {
  [window.ticks, window.paints] = [[], []];
  const note = (list) => paints.push(...list.getEntries().map((paint) => paint.duration));
  new PerformanceObserver(note).observe({ type: "measure" });
  const tick = (now) => { ticks.push(now); requestAnimationFrame(tick); };
  requestAnimationFrame(tick);
}"""
_PLAIN_LEAFLET = """async () => {
  const { nodes, plan } = await (await fetch("map/about")).json();
  const buffer = await (await fetch("map/network")).arrayBuffer();
  const offsets = new Float32Array(buffer, 0, 2 * nodes);
  const ends = new Uint32Array(buffer, 8 * nodes, 2 * plan.roads);
  const at = (node) => [plan.origin[1] + offsets[2 * node + 1], plan.origin[0] + offsets[2 * node]];
  const map = L.map(document.querySelector("main"), { preferCanvas: true, zoomSnap: 0.1 });
  map.fitBounds(plan.bounds.map(([x, y]) => [y, x]));
  for (let i = 0; i < ends.length; i += 2)
    L.polyline([at(ends[i]), at(ends[i + 1])], { weight: 1 }).addTo(map);
}"""


def exercise(page) -> tuple[np.ndarray, list[float]]:
    """Milliseconds between frames while dragging and zooming, and those that pictures took to come."""
    page.evaluate("ticks.length = paints.length = 0")
    for way in "in", "in", "out", "out":
        page.mouse.move(860, 410)
        page.mouse.down()
        page.mouse.move(*((960, 450) if way == "in" else (760, 370)), steps=30)
        page.mouse.up()
        page.locator(f".leaflet-control-zoom-{way}").click()
        page.wait_for_timeout(900)
    return np.diff(page.evaluate("ticks")), page.evaluate("paints")


def main(url: str) -> None:
    with chromium() as browser:
        for name in "Arterial", "Leaflet's lines":
            with new_page(browser, viewport={"width": 1360, "height": 820}) as page:
                if name == "Arterial":
                    page.goto(url)
                    page.wait_for_selector("#map canvas")
                else:
                    page.route("**/map/main.js", lambda route: route.fulfill(content_type="text/javascript"))
                    page.goto(url)
                    page.evaluate(_PLAIN_LEAFLET)
                page.evaluate(_RECORD)
                frames, paints = min((exercise(page) for _ in range(_ROUNDS)), key=lambda run: run[0].mean())
                median, most, worst = np.percentile(frames, [50, 99, 100])
                print(f"{name}: frames take {median:.0f} ms, 99% within {most:.0f} ms, worst {worst:.0f} ms")
                if paints:
                    print(f"  a picture comes after {np.median(paints):.0f} ms, at most {max(paints):.0f} ms")


if __name__ == "__main__":
    main(sys.argv[1])
