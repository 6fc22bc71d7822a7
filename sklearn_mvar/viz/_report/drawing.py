"""Turning the report's figures into SVG, on several cores where that is safe."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from io import BytesIO
from multiprocessing.connection import Connection

from matplotlib import rc_context
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from ..._utils.findings import collect_findings, other_warnings, setting, warn_of
from ..._utils.threads import count_threads

# Matplotlib holds the GIL, and a new interpreter starts more slowly than it draws. Only
# a fork helps, which is safe only on Linux and in a process that runs nothing else.
MAY_FORK: ContextVar[bool] = ContextVar("may_fork", default=False)

_running: ContextVar["deque[_Fork] | None"] = ContextVar("running", default=None)


def draw(figure: Figure, title: str, deliver: Callable[[bytes], object]) -> None:
    """Pass a figure's SVG to ``deliver``, at the latest when ``drawing_aside`` ends."""
    if (running := _running.get()) is None:
        deliver(_as_svg(figure, title))
        return
    if len(running) >= count_threads(None):
        running.popleft().finish()
    running.append(_Fork(figure, title, deliver))


@contextmanager
def drawing_aside() -> Iterator[None]:
    """Draw the figures of a block in forks while the block goes on, if ``MAY_FORK``."""
    running: deque[_Fork] = deque()
    with setting(
        _running, running if MAY_FORK.get() and count_threads(None) > 1 else None
    ):
        yield
    for fork in running:
        fork.finish()


class _Fork:
    """A process that draws one figure, and ends with its parent."""

    def __init__(
        self, figure: Figure, title: str, deliver: Callable[[bytes], object]
    ) -> None:
        self.figure, self.title, self.deliver = figure, title, deliver
        self.reader, writer = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context("fork")
        self.process = context.Process(target=self._send, args=(writer,), daemon=True)
        with writer:
            self.process.start()

    def _send(self, writer: Connection) -> None:
        for number in signal.SIGINT, signal.SIGTERM:  # the parent gives the message
            signal.signal(number, signal.SIG_DFL)
        self.reader.close()
        with suppress(Exception):
            with collect_findings() as findings, other_warnings(brief=True):
                svg = _as_svg(self.figure, self.title)
            writer.send((svg, findings))

    def finish(self) -> None:
        try:
            svg, findings = self.reader.recv()
        except (EOFError, OSError):  # drawing again raises the fork's error here
            svg, findings = _as_svg(self.figure, self.title), []
        self.reader.close()
        self.process.join()
        warn_of(findings)
        self.deliver(svg)


def _as_svg(figure: Figure, title: str) -> bytes:
    figure.set_dpi(200)  # of any image inside
    # Text stays text, and the same figure gives the same bytes.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": title}):
        # savefig would draw the figure twice, once for its layout alone.
        FigureCanvasSVG(figure).print_svg(svg := BytesIO(), metadata={"Date": None})
    return svg.getvalue()
