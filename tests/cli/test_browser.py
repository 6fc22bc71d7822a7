"""The demo's report, as a browser shows it."""

import json
import os
import re
import shutil
import subprocess

import pytest

from tests.cli.files import words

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


def test_the_demo_in_chromium(cli, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    page = cli("--distort", figures=True).html
    (path := tmp_path / "probed.html").write_text(
        page.replace("<head>", "<head>" + PROBE, 1), "utf-8"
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
    found = json.loads(re.search("<title>probe(.*?)</title>", shown)[1])
    assert found["errors"] == [] and found["fits"]
    assert found["figures"] == [
        *("Traces", "Power spectra", "Matrix", "Circle", "Electrodes"),
        *("Plain and robust edges", "Cross-validation"),
    ]
    assert (found["sections"][0], found["sections"][-1]) == ("What to trust", "Methods")
    assert "passed the robust test" in words(shown)
