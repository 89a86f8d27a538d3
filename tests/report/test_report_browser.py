"""The report in a real browser."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from sliproad.report.run.report import run_report

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture(scope="module")
def report(metered, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(run_report(metered), encoding="utf-8")
    return path.as_uri()


@pytest.fixture
def page(browser, report):
    """The open report. Any test fails if it logs, throws, alerts or asks for another file."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    own = (report, "data:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(report)
    expect(page.locator("#play")).to_be_enabled(timeout=30_000)
    yield page
    page.close()
    assert faults == []


def picture(page):
    """The map, once any drawing that is due has been done."""
    return page.locator("#map").evaluate(
        "async (map) => { await new Promise(requestAnimationFrame); return map.toDataURL(); }"
    )


def test_every_plot_decodes(page):
    widths = page.locator("img").evaluate_all(
        "(images) => Promise.all(images.map((i) => i.decode().then(() => i.naturalWidth)))"
    )
    assert widths
    assert all(widths)


def test_playing_advances_the_clock_and_moves_the_vehicles(page):
    page.locator("#scrub").fill("120")
    expect(page.locator("#clock")).to_have_text("23:57:00")
    before = picture(page)
    page.locator("#play").click()
    expect(page.locator("#clock")).not_to_have_text("23:57:00")
    page.locator("#play").click()
    assert page.locator("#clock").inner_text() > "23:57:00"
    assert picture(page) != before


def test_scrubbing_goes_to_a_time_and_back(page):
    pictures = []
    for seconds, clock in [("60", "23:56:00"), ("450", "24:02:30"), ("60", "23:56:00")]:
        page.locator("#scrub").fill(seconds)
        expect(page.locator("#clock")).to_have_text(clock)
        pictures.append(picture(page))
    assert pictures[0] == pictures[2] != pictures[1]


def test_the_map_zooms_and_pans(page):
    first = picture(page)
    page.locator("#zoom-in").click()
    zoomed = picture(page)
    road = page.locator("#map")
    road.drag_to(road, source_position={"x": 300, "y": 100}, target_position={"x": 400, "y": 100})
    assert len({first, zoomed, picture(page)}) == 3


def test_the_replay_unpacks_what_was_recorded_and_moves_smoothly_between(page, metered):
    replay = metered._replay
    script = page.locator("script[type=module]").text_content().rpartition("\nif (")[0]
    rows, position, back, leap = page.evaluate(
        """async () => {"""
        + script
        + """
        const data = JSON.parse(byId("replay-data").textContent), rows = await unpack(data);
        const traffic = new Traffic(rows, new Lanes(rows), data.interval);
        let back = 0, leap = 0;
        rows.trip.forEach((_, row) => {
          if (!traffic.continues(row)) return;
          const [a, b, c] = [0, 0.5, 1].map((share) => traffic.between(row, share));
          const next = traffic.lanes.at(rows.lane[row + 1], rows.position[row + 1]);
          back = Math.max(back, a.x - b.x, b.x - c.x);
          leap = Math.max(leap, Math.hypot(c.x - next.x, c.y - next.y));
        });
        const count = rows.trip.length;
        return [count, rows.position.reduce((a, b) => a + b) / count, back, leap];
        }"""
    )
    assert rows == len(replay.trip)
    assert position == pytest.approx(replay.position.mean(), abs=0.1)  # half the packing's unit
    assert back < 0.5  # lanes' shapes meet to within this, where the ramp joins at an angle
    assert leap < 0.5


def test_names_stay_text(page, names):
    assert page.title().startswith(names.title)
    expect(page.locator("h1")).to_have_text(names.title)
    expect(page.locator(".description")).to_have_text(names.description)
    expect(page.get_by_role("cell", name=names.ramp, exact=True)).to_be_visible()
    assert page.locator("[onerror]").count() == 0


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360
