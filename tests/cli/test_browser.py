"""The demo's report, as a browser shows it."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest

import sklearn_mvar as mvar
from tests.cli.files import words
from tests.stats.test_anatomy import raw  # noqa: F401

pytestmark = pytest.mark.slow

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --dump-dom"
)
PROBE = """<script>
const errors = [];
addEventListener("error", (event) => errors.push(event.message));
addEventListener("load", () => {
  const drawn = (img) => img.naturalWidth && img.getBoundingClientRect().width > 100;
  const figures = [...document.querySelectorAll("img.figure-img")];
  document.title = "probe" + JSON.stringify({
    errors,
    figures: figures.filter(drawn).map((img) => img.alt),
    sections: [...document.querySelectorAll("#toc a")].map((a) => a.textContent.trim()),
    fits: document.documentElement.scrollWidth <= innerWidth,
  });
});
</script>"""


def show(page, probe, tmp_path):
    """Return what a probe finds in the page, and the page as it is then."""
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    (path := tmp_path / "probed.html").write_text(
        page.replace("<head>", "<head>" + probe, 1), "utf-8"
    )
    command = [browser, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [*command, "--window-size=1280,900", path.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=True,
    ).stdout
    return json.loads(unescape(re.search("<title>probe(.*?)</title>", shown)[1])), shown


def test_the_demo_in_chromium(cli, tmp_path):
    found, shown = show(cli("--distort", figures=True).html, PROBE, tmp_path)
    assert found["errors"] == [] and found["fits"]
    assert found["figures"] == [
        *("Traces", "Power spectra", "Matrix", "Circle", "Electrodes", "Distance"),
        *("Plain and robust edges", "Cross-validation"),
    ]
    assert (found["sections"][0], found["sections"][-1]) == ("What to trust", "Methods")
    assert "passed the robust test" in words(shown)


DRIVER = """<script>
const errors = [];
addEventListener("error", (event) => errors.push(event.message));
addEventListener("load", () => {
  const root = document.querySelector(".explorer"), found = { errors };
  const cells = (row) => [...row.cells].map((cell) => cell.textContent);
  const rows = () => [...root.querySelectorAll("tbody tr")].map(cells);
  const detail = root.querySelector(".detail");
  const set = (name, value) => {
    const control = root.querySelector(`[name=${name}]`);
    control.value = value;
    control.dispatchEvent(new Event("input"));
    return rows();
  };
  found.robust = rows();
  found.plain = set("test", 1);
  found.all = set("test", 2);
  found.fast = set("band", 1);
  found.far = set("distance", 20);
  root.querySelectorAll("th")[4].click();
  found.sorted = rows();
  root.querySelector("tbody tr").click();
  found.first = detail.querySelector("h6").textContent;
  const canvas = root.querySelector("canvas"), box = canvas.getBoundingClientRect();
  const [clientX, clientY] = [box.left + 0.9 * box.width, box.top + 0.5 * box.height];
  canvas.dispatchEvent(new MouseEvent("click", { clientX, clientY }));
  found.detail = [...detail.children].map((part) => part.textContent);
  found.spectrum = detail.querySelector("polyline").points.length;
  found.markup = root.querySelectorAll("img, b").length;
  document.title = "probe" + JSON.stringify(found);
});
</script>"""


def test_the_explorer_s_controls(raw, tmp_path):  # noqa: F811
    odd = "</script><img src=x onerror=alert(1)>"
    raw.rename_channels({"A6-A7": odd})
    var, bands = mvar.EmpiricalBayesVAR(2).fit(raw), {"slow": (1, 20), "fast": (30, 45)}
    con, interval = (
        var.connectivity(bands=bands),
        var.connectivity_interval(bands=bands),
    )
    edges = mvar.stats.edge_test(var, raw, robust=True, bands=bands)
    report = mvar.viz.make_report(
        con, estimator=var, inst=raw, edges=edges, interval=interval
    )
    report.save(tmp_path / "r.html", open_browser=False)
    found, _ = show((tmp_path / "r.html").read_text("utf-8"), DRIVER, tmp_path)

    assert found["errors"] == [] and found["markup"] == 0
    assert [row[:2] for row in found["robust"]] == [
        [odd, "B'2-B'3"],
        ["A1-A2", "A2-A3"],
    ]
    assert found["robust"][1][-1] == "shared contact"
    assert len(found["plain"]) == edges.plain.significant[..., 0].sum()
    assert len(found["all"]) == 20
    for rows, band in (found["all"], 0), (found["fast"], 1):
        assert float(rows[0][2]) == pytest.approx(
            con.get_data("dense")[2, 4, band], 6e-3
        )
    distances = np.sort(1000 * edges.anatomy["distance"].ravel())
    assert len(found["far"]) == (distances >= 20 - 1e-6).sum() == 16
    assert [float(row[4]) for row in found["sorted"]] == pytest.approx(
        distances[-16:], 6e-3
    )
    assert found["first"] == " → ".join(found["sorted"][0][:2])
    title, _, bounds, delay, *_ = found["detail"]
    assert title == f"{odd} → B'2-B'3" and found["spectrum"] == 41
    expected = [bound.get_data("dense")[2, 4, 1] for bound in interval]
    assert [*map(float, re.findall(r"\d\.\d+", bounds))] == pytest.approx(
        expected, 6e-3
    )
    assert float(delay.split()[-1]) == pytest.approx(5, abs=0.5)
