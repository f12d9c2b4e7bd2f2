import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import steps
from tests.webapp.factories import csv_file, small_grid


def brightness(element, part):
    colour = element.evaluate(f"element => getComputedStyle(element).{part}")
    return sum(map(float, re.findall(r"[\d.]+", colour)[:3]))


def test_from_an_upload_through_a_sweep_to_a_report_for_the_team(page, new_page, live, tmp_path):
    exact = small_grid(size=20)
    noisy = np.random.default_rng(0).normal(exact.channels["gravity"], 0.3)
    survey = tmp_path / "hills.csv"
    survey.write_bytes(csv_file(exact.with_channels({"gravity": noisy})).read())
    steps.upload(page, survey)
    steps.confirm(page)

    page.get_by_role("link", name="New sweep").click()
    page.wait_for_load_state()
    for method in ("jacobi", "gmres", "lsqr"):
        page.locator(f"[name=methods][value={method}]").check()
    expect(page.get_by_role("heading", name="lsqr")).to_be_visible()
    page.get_by_label("Tolerances").fill("0.01 to 3 in 4")
    page.get_by_role("button", name="Start the sweep").click()
    expect(page.locator("#verdict")).to_contain_text("has an expected error of")
    expect(page.locator("#working")).to_have_count(0)
    steps.await_figures(page)
    expect(page.locator("#comparison thead")).to_contain_text("Amplified noise")
    # The page opens on the answer: two maps, and the head of the ranking.
    expect(page.locator(".plot:has(.hm)")).to_have_count(2)
    expect(page.locator("#answer .plot").first).to_be_in_viewport()
    expect(page.locator("#answer .legendtext", has_text="Best")).to_be_visible()
    expect(page.locator("#comparison tbody tr:visible")).to_have_count(10)
    page.get_by_label("Show all 12 runs").check()
    expect(page.locator("#comparison tbody tr:visible")).to_have_count(12)

    page.get_by_role("tab", name="Side by side").click()
    steps.await_figures(page)
    first, second = (page.locator("#results .plot").nth(index) for index in (0, 1))
    span = "plot => plot.layout.xaxis.range[1] - plot.layout.xaxis.range[0]"
    whole = second.evaluate(span)
    steps.drag_across(page, first, (0.3, 0.3), (0.6, 0.6))
    page.wait_for_function(f"plot => ({span})(plot) < {whole / 2}", arg=second.element_handle())
    page.locator("#results").get_by_role("button", name="South to north").click()
    expect(page).to_have_url(re.compile("results.profile"))
    zoomed = second.evaluate(span)

    page.get_by_role("link", name="Save as a report").click()
    page.get_by_label("Title").fill("Which tolerance <i>now</i>")
    page.get_by_role("button", name="Save the report").click()
    title = {"role": "heading", "name": "Which tolerance <i>now</i>"}
    expect(page.get_by_role(**title)).to_be_visible()
    report = page.url.partition("?")[0]
    steps.await_figures(page)
    assert second.evaluate(span) == pytest.approx(zoomed, rel=0.01)
    line = page.locator("#results .figure").evaluate("root => root.figure.line")
    assert line[0] == line[2]

    owner, teammate, outsider = new_page(), new_page(width=390, color_scheme="dark"), new_page()
    steps.sign_in(owner, live, live.people.owner)
    owner.get_by_label("Sections").get_by_role("link", name="Team").click()
    owner.get_by_role("button", name="Make a link").click()
    link = owner.locator("#invitation-link").inner_text()
    steps.sign_up(teammate, link, f"invited-{live.people.team.pk}@example.org")
    teammate.goto(report)
    expect(teammate.get_by_role(**title)).to_be_visible()
    steps.await_figures(teammate)
    assert not steps.scrolls_sideways(teammate)
    error = teammate.locator("#comparison td.deciding").first
    error.evaluate("cell => scrollBy(0, cell.getBoundingClientRect().top - 300)")
    expect(error).to_be_in_viewport(ratio=1)
    assert brightness(error, "color") > 2 * brightness(teammate.locator("body"), "backgroundColor")
    with teammate.expect_download() as download:
        teammate.get_by_role("link", name="Export as HTML").click()
    download.value.save_as(tmp_path / "report.html")
    teammate.close()

    steps.sign_in(outsider, live, live.people.outsider)
    assert outsider.goto(report).status == 404

    offline = new_page(offline=True)
    offline.goto((tmp_path / "report.html").as_uri())
    steps.await_figures(offline)
    expect(offline.locator("#results .hm image")).to_have_count(6)
    expect(offline.locator("#results [data-part=profile] .scatterlayer .trace")).to_have_count(6)
    assert offline.locator("#results .figure").evaluate("root => root.figure.line") == line
    offline.get_by_role("tab", name="Trade-offs").click()
    expect(offline.locator("#trade-offs .scatterlayer .trace").first).to_be_visible()
