"""The report's page, text and tables. Whatever came from the user is escaped here."""

from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._data.channels import marked_bad
from ..._data.contacts import (
    contacts_of,
    find_running_numbers,
    find_scalp,
    parse_contact,
)
from ..._data.sources import Source, open_sources
from ..._estimators.base import as_model
from ..._estimators.driving import description_of
from ..._estimators.wrappers import Unwrapped
from ..._model.network import Network
from ..._utils.checks import list_names
from ..._utils.types import Array, Data
from .drawing import draw

N_STRONGEST, _ANSWER = 20, "Answer"


def paragraph(text: str, style: str = "") -> str:
    """Return a paragraph, with the Bootstrap classes in ``style``."""
    return f'<p class="{style}">{escape(text)}</p>'


def bullets(lines: Iterable[object]) -> str:
    """Return a list of texts."""
    return markup_list(escape(str(line)) for line in lines)


def markup_list(items: Iterable[str]) -> str:
    """Return a list of items that are HTML already."""
    return f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"


def table(frame: pd.DataFrame, *, header: bool = True) -> str:
    """Return a table without an index."""
    with pd.option_context("display.max_colwidth", None):
        html = frame.to_html(
            index=False,
            header=header,
            border=0,
            justify="left",
            na_rep="not computed",
            float_format=_number,
            classes="table table-sm table-striped w-auto",
        )
    return f'<div class="table-responsive">{html}</div>'


def _number(value: float) -> str:
    # A browser would break the line at a hyphen.
    return f"{value:.3g}".replace("-", "\N{MINUS SIGN}")


def as_bounds(values: Any, floor: float) -> Array:
    """Return numbers for a table, with a bound in place of those at their floor."""
    at_floor = np.asarray(values) <= floor * (1 + 1e-9)
    return np.where(at_floor, f"≤ {_number(floor)}", np.asarray(values, dtype=object))


def link(text: str, target: str) -> str:
    """Return a link."""
    return f'<a href="{escape(quote(target, "/:"))}">{escape(text)}</a>'


def summary_table(
    networks: list[Network], model: Unwrapped | None, inst: Data | None
) -> str:
    """Describe the data, the model and the results; nothing that names a person."""
    facts = {} if inst is None else _describe_data(open_sources(inst))
    if model is not None:
        facts |= _describe_model(model)
    facts["Networks"] = "; ".join(
        f"{network.measure} between {len(network.names)} nodes" for network in networks
    )
    return table(pd.DataFrame(list(facts.items())), header=False)


def edge_table(
    network: Network,
    truth: Network | None,
    bounds: Sequence[Network],
    more: Mapping[str, Array],
) -> str:
    """List the strongest edges, with any intervals, true values and ``more``."""
    edges = network.strongest(N_STRONGEST)
    ends = ("Source", "Target") if network.directed else ("Node", "Other node")
    columns: dict[str, Any] = {
        end: [network.names[node] for node in nodes]
        for end, nodes in zip(ends, edges, strict=True)
    }
    columns[network.measure] = network.matrix[edges]
    for name, bound in zip(("Lower bound", "Upper bound"), bounds, strict=False):
        columns[name] = bound.matrix[edges]
    if truth is not None:
        columns["Truth"] = truth.matrix[edges]
    columns |= {name: values[edges] for name, values in more.items()}
    words = ", ".join([network.census(len(edges[0])), *network.selection])
    listed = table(pd.DataFrame(columns))  # names must not break at their hyphens
    return f'{paragraph(f"{words}.")}<div class="edges">{listed}</div>'


def _describe_data(sources: list[Source]) -> dict[str, str]:
    info = sources[0].info
    n_epochs = sum(source.n_epochs for source in sources)
    n_samples = sum(source.n_times * source.n_epochs for source in sources)
    n_clean = sum(b - a for s in sources for spans in s.spans() for a, b in spans)
    length = f"{n_samples / info['sfreq']:.5g} s" if info else f"{n_samples:,} samples"
    if n_epochs > 1:
        length += f" in {n_epochs:,} epochs or pieces"
    if n_clean < n_samples:
        length += f", {1 - n_clean / n_samples:.1%} of it annotated as bad"
    facts = {"Length": length, "Channels": str(sources[0].n_channels)}
    if info:
        kinds = Counter(info.get_channel_types())
        facts["Channels"] = ", ".join(f"{n} {kind}" for kind, n in kinds.items())
        if "eeg" in kinds and _look_intracranial(info.ch_names):
            words = " with the names of intracranial contacts (the file's type is eeg)"
            facts["Channels"] = facts["Channels"].replace(" eeg", words)
        # Of channels that were dropped earlier, the data cannot tell.
        if bads := marked_bad(sources):
            facts["Bad channels"] = list_names(bads, limit=50)
        facts["Sampling rate"] = f"{info['sfreq']:g} Hz"
        facts["Pass band"] = f"{info['highpass']:g} to {info['lowpass']:g} Hz"
    return facts


def _look_intracranial(names: list[str]) -> bool:
    contacts = {name for name in names if parse_contact(name) or contacts_of(name)}
    contacts -= find_running_numbers(names)
    return not find_scalp(names) and 2 * len(contacts) > len(names)


def _describe_model(fitted: Unwrapped) -> dict[str, str]:
    model, parts = as_model(fitted.static), [*fitted.steps, fitted.final]
    lags = f"order {model.order}"
    if model.sfreq:
        lags += f" ({1000 * model.order / model.sfreq:.4g} ms)"
    facts = {
        "Estimator": " ".join(", then ".join(map(_brief, parts)).split()),
        "Model": f"{len(model.ch_names)} signals, {lags}",
    }
    if methods := description_of(fitted.final).methods:
        facts["Fit"] = methods
    support = getattr(fitted.final, "support_", None)
    if support is not None:
        n_kept, n_pairs = support.sum() - support.trace(), support.size - len(support)
        facts["Connections kept"] = f"{n_kept:,} of {n_pairs:,}"
    return facts


def _brief(part: Any) -> str:
    """Return an estimator's text, without a forward model and its many regions."""
    if getattr(part, "forward", None) is None:
        return repr(part)
    return f"{type(part).__name__}(order={part.order}), with a forward model"


class Page(mne.Report):
    """A report whose figures are drawn once, as SVG, for the page and for files."""

    def __init__(self, title: str) -> None:
        super().__init__(title=title, image_format="png", verbose="error")
        self.drawings: list[tuple[str, bytes]] = []  # under their sections and titles
        self._answer = ""

    def add_sheet(
        self,
        figure: Figure,
        title: str,
        *,
        tags: str,
        caption: str | None = None,
        section: str | None = None,
    ) -> None:
        """Add a figure of ``new_sheet``."""
        width, place = figure.bbox.width, {"section": section, "tags": tags}

        def show(svg: bytes) -> None:
            self.drawings.append((" ".join(filter(None, [section, title])), svg))
            html = (
                '<figure class="figure mx-auto d-block"><img class="figure-img '
                f'img-fluid mx-auto d-block" alt="{escape(title)}" width="{width:.0f}" '
                f'src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
                f"{paragraph(caption or '', 'figure-caption text-center')}</figure>"
            )
            self.add_html(html, title, replace=True, **place)

        self.add_html("", title, **place)  # keeps its place while it is drawn
        draw(figure, title, show)

    def add_answer(self, html: str) -> None:
        """Add the opening, whose first element is the box of the answer."""
        self._answer = html
        self.add_html(html, _ANSWER, tags="summary", replace=True)

    def lead_with(self, sentences: Iterable[str]) -> None:
        """Put the results of further tests first in the answer."""
        box, mark, rest = self._answer.partition(">")
        self.add_answer(box + mark + "".join(map(paragraph, sentences)) + rest)


def new_report(title: str) -> Page:
    """Return an empty report."""
    report = Page(title)
    report.img_max_width, report.img_max_res = None, None
    report.add_custom_css(
        ".table td, .table th { padding-right: 1.5em; }\n"
        ".edges td { white-space: nowrap; padding-right: 0.8em; }\n"
        ".settings td:first-child { white-space: nowrap; }\n"
        "li, p { overflow-wrap: anywhere; }\n"
        # On a phone, MNE's table of contents would leave the results no room.
        "@media (max-width: 700px) "
        "{ #toc { display: none; } #content { width: 100%; margin: 0; } }"
    )
    return report


def new_sheet(width: float, height: float) -> Figure:
    """Return a figure, sized in inches, that pyplot knows nothing of."""
    return Figure(figsize=(width, height), dpi=120, layout="compressed")


_Report = Page  # its name in the pickles of release 0.3
