import shlex
from types import SimpleNamespace

import pytest
from mne_connectivity import read_connectivity

from sklearn_mvar import viz
from sklearn_mvar.__main__ import main
from sklearn_mvar.datasets import make_ieeg
from sklearn_mvar.viz._report.page import Page
from tests.cli.files import read_tsv


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in a fresh folder; figures are left out unless asked for."""
    monkeypatch.chdir(tmp_path)

    def run(command, figures=False):
        with monkeypatch.context() as patch:
            if not figures:
                patch.setattr(viz, "make_report", lambda *a, **k: Page(""))
                patch.setattr(Page, "add_sheet", lambda *a, **k: None)
            try:
                status = main([*shlex.split(command), "--out", "out"])
            except SystemExit as stop:
                status = stop.code
        result = SimpleNamespace(status=status, err=capsys.readouterr().err)
        if status == 0 and (tmp_path / "out" / "report.html").exists():
            result.edges, result.nodes = map(
                read_tsv, ["out/edges.tsv", "out/nodes.tsv"]
            )
            result.con = read_connectivity("out/connectivity.nc")
            result.values = result.con.get_data("dense")
            result.html = (tmp_path / "out" / "report.html").read_text("utf-8")
        return result

    return run


@pytest.fixture
def raw():
    """Shafts A and B of three contacts each."""
    return make_ieeg(6, 10.0, random_state=0)[0]


@pytest.fixture
def save(tmp_path):
    return lambda raw: raw.save(tmp_path / "raw.fif", fmt="double", overwrite=True)
