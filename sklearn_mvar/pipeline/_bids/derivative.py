"""The files that make the results a BIDS derivative."""

import json
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from ... import __version__
from .._writing.files import OutputPrefix, check_output, write_files

_DESCRIPTION, _NAME = "dataset_description.json", "sklearn-mvar"


def open_derivative(root: Path, out: Path, overwrite: bool) -> None:
    """Describe the folder of results, unless it holds somebody else's."""
    check_output(OutputPrefix(out), [_DESCRIPTION], overwrite=True)
    if out.resolve() == root.resolve() or (out / _DESCRIPTION).exists():
        source = _earlier_source(out)
        # A dataset that has moved is still the same one.
        if source != root.resolve() and source.is_dir() and not overwrite:
            raise FileExistsError(
                f"{out} holds the results of {source}. Choose another --out, or "
                "replace them with --overwrite."
            )
    description = {
        "Name": "Directed networks",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _NAME, "Version": __version__}],
        "SourceDatasets": [{"URL": root.resolve().as_uri()}],
    }
    update_text(out / _DESCRIPTION, json.dumps(description, indent=1) + "\n")


def _earlier_source(out: Path) -> Path:
    try:
        description = json.loads((out / _DESCRIPTION).read_bytes())
        if description["GeneratedBy"][0]["Name"] == _NAME:
            url = description["SourceDatasets"][0]["URL"]
            return Path(url2pathname(urlparse(url).path))
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise FileExistsError(
        f"{out} is a dataset that {_NAME} did not write. Choose another --out, such as "
        f"derivatives/{_NAME} inside the BIDS folder."
    )


def update_text(path: Path, text: str) -> None:
    """Write a small file whole, unless it already says so."""
    content = text.encode()
    if not (path.is_file() and path.read_bytes() == content):
        write_files(
            path.parent, [path.name], lambda to: (to / path.name).write_bytes(content)
        )
