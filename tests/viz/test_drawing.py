"""Figures that forks draw are those that the process itself would draw."""

import multiprocessing
import os
import sys

import pytest
from matplotlib.figure import Figure

from sklearn_mvar._utils.findings import collect_findings, setting
from sklearn_mvar.viz._report import drawing
from sklearn_mvar.viz._report.page import Page, new_sheet

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux"),
    pytest.mark.filterwarnings("ignore:This process .* multi-threaded"),
]


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(drawing, "count_threads", lambda _: 2)


def page_of(titles, may_fork):
    page = Page("")
    with setting(drawing.MAY_FORK, may_fork), drawing.drawing_aside():
        for title in titles:
            (figure := new_sheet(2, 2)).add_subplot().set_title(title)
            page.add_sheet(figure, title, tags="data")
            page.add_html(f"<p>After {title}</p>", f"After {title}")
    assert "ForkProcess" not in str(multiprocessing.active_children())
    return page


def test_the_page_is_the_same_and_the_parent_draws_nothing(monkeypatch):
    alone, draw, drawn_here = page_of("abc", False), Figure.draw, []
    monkeypatch.setattr(Figure, "draw", lambda *a: (drawn_here.append(1), draw(*a)))
    forked = page_of("abc", True)
    assert not drawn_here
    assert forked.drawings == alone.drawings and forked.html == alone.html


def test_a_warning_comes_back():
    with collect_findings() as findings:
        page_of(["\N{CJK UNIFIED IDEOGRAPH-8133}"], True)
    assert any("missing from font" in one.seen for one in findings)


def test_a_fork_that_dies_loses_no_figure(monkeypatch):
    expected = page_of("a", False).drawings
    monkeypatch.setattr(drawing._Fork, "_send", lambda *_: os._exit(1))
    assert page_of("a", True).drawings == expected
