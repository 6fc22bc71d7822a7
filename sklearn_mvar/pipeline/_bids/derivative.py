"""The files that make the results a BIDS derivative, and whose they are."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from ... import __version__
from ..._utils.findings import setting, warn
from ..._utils.text import CODE_PAGE, decode
from ...exceptions import AmbiguousInputWarning
from .._reading.inheritance import DESCRIPTION, read_json
from .._writing.files import PROVENANCE, OutputPrefix, check_output, update_text
from .._writing.provenance import was_made_from

_NAME, IGNORE = "sklearn-mvar", ".bidsignore"
# BIDS has no names yet for networks, their tables and their reports.
_IGNORED = (
    *("recordings.tsv", "cohort_*", "*.bak", "*.nc", "*_model.npz", "*_report.html"),
    *("*_settings.json", "*_edges.tsv", "*_nodes.tsv", "*_contrast.tsv"),
    *("*_unmixing.tsv", "*_change.tsv", "*_states.tsv", "*_figures"),
    *("*_regression.tsv", "*_reliability.tsv"),
)


def check_destination(root: Path, out: Path) -> None:
    """Refuse a folder that is, or would spoil, a dataset that we did not write."""
    check_output(OutputPrefix(out), [DESCRIPTION], overwrite=True)
    remedy = (
        f"Choose another --out, such as derivatives/{_NAME} inside the BIDS folder."
    )
    if out.resolve() == root.resolve() or (
        (out / DESCRIPTION).exists() and not is_ours(out)
    ):
        raise FileExistsError(
            f"{out} is a dataset that {_NAME} did not write. {remedy}"
        )
    for folder in out.resolve(), *out.resolve().parents:
        dataset = folder.parent
        is_raw = (dataset / DESCRIPTION).exists() and not is_ours(dataset)
        if folder.name.startswith("sub-") and (is_raw or dataset == root.resolve()):
            raise FileExistsError(f"{out} lies among a subject's recordings. {remedy}")


def is_ours(folder: Path) -> bool:
    """Return whether a folder is described as a derivative of this package."""
    return _our_entry(_description(folder)) is not None


def check_source(
    root: Path, out: Path, results: Iterable[tuple[Path, OutputPrefix]]
) -> None:
    """Refuse the results of another dataset; ``results`` are this one's recordings'."""
    if not is_ours(out):
        return
    entry = _source_entry(_description(out)) or {}
    source = Path(url2pathname(urlparse(entry.get("URL", "")).path))

    def is_named_alike(dataset: Path) -> bool:
        name = _describe_source(dataset)["Name"]
        return entry.get("Name", name) == name

    if source == root.resolve() and is_named_alike(root):
        return
    # Its path cannot tell a dataset that has moved from one that is only unmounted.
    is_elsewhere = entry and (source / DESCRIPTION).exists() and is_named_alike(source)
    is_empty = not any(out.glob(f"sub-*/**/*_{PROVENANCE}"))
    is_same = (was_made_from(output.provenance(), path) for path, output in results)
    if is_elsewhere or not (is_empty or any(is_same)):
        name = f" ({entry['Name']!r})" if entry.get("Name") else ""
        raise FileExistsError(
            f"{out} holds the results of "
            f"{source if entry else 'another dataset'}{name}. Choose another --out, or "
            "replace them with --overwrite."
        )


def describe_derivative(root: Path, out: Path) -> None:
    """Write the description and ``.bidsignore``, keeping what the user added."""
    description = {"Name": "Directed networks", "BIDSVersion": "1.9.0"}
    merged: dict[str, Any] = (
        description | {"DatasetType": "derivative"} | _description(out)
    )
    for key, own, facts in (
        ("GeneratedBy", _our_entry(merged), {"Name": _NAME, "Version": __version__}),
        ("SourceDatasets", _source_entry(merged), _describe_source(root)),
    ):
        if own is None:
            merged[key] = [facts, *_entries(merged, key)]
        else:
            own.update(facts)
    if merged != _description(out):
        text = json.dumps(merged, indent=1, ensure_ascii=False) + "\n"
        _update(out / DESCRIPTION, text)
    path = out / IGNORE
    lines = decode(path.read_bytes())[0].splitlines() if path.exists() else []
    if missing := [pattern for pattern in _IGNORED if pattern not in lines]:
        _update(path, "".join(f"{line}\n" for line in [*lines, *missing]))


def _update(path: Path, text: str) -> None:
    """Write a file that the user may have added to, unless it was read by a guess."""
    with setting(CODE_PAGE, None):  # that option is for the inputs
        guessed = path.exists() and decode(path.read_bytes())[1]
    if guessed:
        seen = f"{path} is not UTF-8, so it was left as it is, and not updated."
        warn(AmbiguousInputWarning, seen, "Save it as UTF-8.")
    else:
        update_text(path, text)


def _description(folder: Path) -> dict[str, Any]:
    try:
        return read_json([folder / DESCRIPTION])
    except (OSError, ValueError):
        return {}


def _describe_source(root: Path) -> dict[str, str]:
    return {
        "URL": root.resolve().as_uri(),
        "Name": str(_description(root).get("Name", "")),
    }


def _entries(description: dict[str, Any], key: str) -> list[Any]:
    entries = description.get(key, [])
    return entries if isinstance(entries, list) else [entries]


def _our_entry(description: dict[str, Any]) -> dict[str, Any] | None:
    entries = (x for x in _entries(description, "GeneratedBy") if isinstance(x, dict))
    return next((entry for entry in entries if entry.get("Name") == _NAME), None)


def _source_entry(description: dict[str, Any]) -> dict[str, Any] | None:
    entries = (
        x for x in _entries(description, "SourceDatasets") if isinstance(x, dict)
    )
    return next((x for x in entries if str(x.get("URL")).startswith("file:")), None)
