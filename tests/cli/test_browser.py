"""The report, as Chromium shows it from a file, under a real mouse and keyboard."""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import sklearn_mvar as mvar
from sklearn_mvar._model.containers import make_container
from tests.cli.files import driven, write_tsv

pytestmark = pytest.mark.slow

ODD = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser):
    context, errors = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("pageerror", errors.append)

    def open_page(path):
        page.goto(Path(path).absolute().as_uri())
        return page

    yield open_page
    context.close()
    assert errors == []


def listed(page, kind="edges"):
    """Return the rows that one of the explorer's tables shows."""
    head, *rows = page.locator(f".explorer .{kind} tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return pd.DataFrame(rows, columns=head).replace("\N{MINUS SIGN}", "-", regex=True)


def ends(frame):
    return set(map(tuple, frame.iloc[:, :2].to_numpy()))


def choose(page, **labels):
    for name, label in labels.items():
        page.select_option(f".controls [name={name}]", label=label)


def chosen_edge(page):
    return page.locator(".detail h6").inner_text()


@pytest.fixture
def patient(cli, save):
    raw = driven(0, [(0, 2), (4, 0), (4, 5)], seconds=20.0)
    raw.apply_function(lambda x: x + 0.3 * np.roll(raw.get_data(1)[0], 1), picks=[3])
    save(raw.rename_channels({"B1": ODD}))
    places = {"x": [0, 5, 30, 35, -20, -20], "y": [0, 0, 9, 9, 40, 45], "z": 10}
    write_tsv("e.tsv", {"name": raw.ch_names, "region": list("aabbcc"), **places})
    options = "--estimator bayes --order 3 --bands slow=1-20 fast=30-90 --electrodes"
    return cli(
        f"{Path('raw.fif').absolute()} {options} {Path('e.tsv').absolute()}", True
    )


def test_a_patient(patient, show, tmp_path):
    page, edges = show("out/report.html"), patient.edges.query("band == 'fast'")
    sections = page.locator("#toc a").all_inner_texts()
    assert (sections[0].strip(), sections[-1].strip()) == ("Answer", "Files")
    n_edges = len(ends(patient.edges.query("significant")))
    assert f"{n_edges} edges passed the robust test" in page.inner_text(".answer")
    assert (
        page.locator(".explorer img").count() == 0 and str(tmp_path) not in patient.html
    )

    # The links
    links = page.locator("a").evaluate_all(
        "all => all.map(a => a.getAttribute('href'))"
    )
    files = {unquote(x) for x in links if re.search(r"\.(tsv|svg|nc|npz)$", x or "")}
    written = (x.relative_to("out") for x in Path("out").rglob("*.*"))
    assert files == {x.as_posix() for x in written} - {"report.html", "settings.json"}
    assert "https://doi.org/10.1109/TSP.2016.2531628" in links

    # What it shows is edges.tsv
    choose(page, band="fast")
    found, expected = listed(page), edges.query("significant")
    assert ends(found) == ends(expected) and len(found) > 2
    both = found.merge(
        expected, left_on=["Source", "Target"], right_on=["source", "target"]
    )
    assert both["gPDC"].astype(float).tolist() == pytest.approx(both["gpdc"], 6e-3)
    p_values = both["Adjusted p"].astype(float).tolist()
    assert p_values == pytest.approx(both["adjusted_p_value"], 6e-3, 0)
    assert both["Regions"].equals(both["source_region"] + " → " + both["target_region"])
    at_floor = both["Delay (ms)"] == "under one sample (5)"
    assert at_floor.equals(both["delay_is_bound"]) and at_floor.sum() == 1
    outflow = listed(page, "nodes").set_index("Node")["Outflow"].astype(float)
    assert outflow["C1"] == pytest.approx(
        expected.query("source == 'C1'")["gpdc"].sum(), 6e-3
    )

    # Filters
    choose(page, node="C1", role="sends")
    assert ends(listed(page)) == ends(expected.query("source == 'C1'"))
    choose(page, node="Any", region="b", role="receives", test="None: all estimates")
    assert ends(listed(page)) == ends(edges.query("target_region == 'b'"))
    choose(page, region="Any")
    page.fill("[name=least]", "40")
    far, expected_far = listed(page), edges.query("distance >= 0.04")
    assert ends(far) <= ends(expected_far)
    assert page.inner_text(".count").startswith(f"{len(expected_far)} edge")
    assert tuple(chosen_edge(page).split(" → ")) in ends(far)

    # The first click after typing counts, and the keyboard is not trapped.
    page.locator(".explorer .edges tbody tr").nth(2).click()
    assert chosen_edge(page) == " → ".join(far.iloc[2, :2])
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert chosen_edge(page) == " → ".join(far.iloc[3, :2])
    assert page.locator(".edges .table-warning td").first.inner_text() == far.iloc[3, 0]
    page.get_by_role("button", name="Distance (mm)").press("Enter")
    assert listed(page)["Distance (mm)"].astype(float).is_monotonic_increasing
    side = page.locator("canvas").bounding_box()["width"] / 6
    page.locator("canvas").click(position={"x": 2.5 * side, "y": 0.5 * side})
    assert chosen_edge(page) == f"A1 → {ODD}"

    # After Back, the table is what the controls say.
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(100)
    shown = listed(page)
    page.dispatch_event(".controls", "input")
    assert ends(listed(page)) == ends(shown)

    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_who_leads_and_when(cli, save, show):
    before, after = driven(0, seconds=8.0), driven(1, [(3, 0), (3, 4)], seconds=2.0)
    save(mne.io.RawArray(np.c_[before.get_data(), after.get_data()], before.info))
    edges = cli("raw.fif --estimator least-squares --order 2 --window 2", True).edges
    page = show("out/report.html")
    assert re.search("B2 sends most .* peaks at 9 s", page.inner_text(".answer"))
    leader = listed(page, "nodes").iloc[0]
    assert leader["Node"] == "B2" and leader["Outflow peaks at"] == "9 s"
    page.select_option("[name=period]", index=2)
    second = edges[edges["time"] == np.unique(edges["time"])[1]].set_index(
        ["source", "target"]
    )
    found = listed(page).set_index(["Source", "Target"])["gPDC"].astype(float)
    assert found.tolist() == pytest.approx(second["gpdc"][found.index].tolist(), 6e-3)


def test_every_edge_of_200_channels_can_be_reached(show, tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_mvar.viz._report.make.add_result", lambda *_: None)
    values, names = (
        np.random.default_rng(0).random((200, 200)),
        [f"c{k}" for k in range(200)],
    )
    values[17, 181] = 1e-9
    report = mvar.viz.make_report(make_container(values, names, "gpdc"))
    report.save(tmp_path / "r.html", open_browser=False)
    page = show(tmp_path / "r.html")
    assert page.locator(".sheet text").all_text_contents()[::2] == names
    page.get_by_role("button", name="gPDC", exact=True).dblclick()  # descending
    page.select_option(".edges [name=page]", label="39796 to 39800 of 39800")
    assert listed(page).iloc[-1, :3].tolist() == ["c17", "c181", "1e-9"]
    page.locator(".nodes tbody tr").first.click()
    assert page.inner_text(".count").startswith("398 edge")
