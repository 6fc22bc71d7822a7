"""All that the package needs of other libraries' private or undocumented names.

None of it has a public counterpart. ``tests/utils/test_private_api.py`` fails when a
library changes one of them.
"""

import pickle
import runpy
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np

from .errors import import_extra
from .types import Array

Read: TypeAlias = Callable[[int, int], Array]  # (start, stop) -> (n_channels, n_times)

VALUES_AT_ONCE = 2**20  # bounds memory; no result depends on it
NO_REFERENCE_COUNTS = {"_nrt": False}  # an option of numba's compiler


class Origin(NamedTuple):
    """Where the pieces of a concatenated Raw meet, and which files they came from."""

    joins: Array  # in samples
    filenames: Any


def origin_of(raw: mne.io.BaseRaw) -> Origin:
    """Return the joins and files of a Raw, or of the one that it was derived from."""
    own = Origin(np.cumsum(getattr(raw, "_raw_lengths", []))[:-1], raw.filenames)
    return getattr(raw, "origin", own)


def raw_behind(inst: Any) -> Any:
    """Return the Raw from which unloaded Epochs read; anything else as it is."""
    return getattr(inst, "_raw", inst)


def original_timing(epochs: mne.BaseEpochs) -> tuple[float, Array]:
    """Return the rate and times of Epochs before ``decimate`` and ``shift_time``."""
    rate = getattr(epochs, "_raw_sfreq", None) or epochs.info["sfreq"]
    return rate, getattr(epochs, "_raw_times", epochs.times)


def upsampled_channels(raw: mne.io.BaseRaw) -> set[str]:
    """Return the signals that an EDF, BDF or GDF file holds at less than its rate."""
    names = set()
    for file, picks in zip(raw._raw_extras, raw._read_picks, strict=True):  # noqa: SLF001
        if file and "max_samp" in file:
            slower = file["n_samps"][file["sel"]][picks] != file["max_samp"]
            slower &= ~np.isin(picks, file["stim_channel_idxs"])  # these are repeated
            names |= {raw.ch_names[index] for index in np.flatnonzero(slower)}
    return names


def edf_annotation_bytes(raw: mne.io.BaseRaw) -> Iterator[bytes]:
    """Yield the annotation signals of each record of an EDF+ or BDF+ file."""
    (layout,) = raw._raw_extras  # noqa: SLF001
    bounds = np.r_[0, np.cumsum(layout["n_samps"], dtype=int)] * layout["dtype_byte"]
    with raw.filenames[0].open("rb", buffering=0) as file:
        for record in range(raw.n_times // int(layout["max_samp"])):
            parts = []
            for signal in layout["tal_idx"]:
                file.seek(
                    int(layout["data_offset"]) + record * bounds[-1] + bounds[signal]
                )
                parts.append(file.read(bounds[signal + 1] - bounds[signal]))
            yield b"\0".join(parts)


class LazyRaw(mne.io.BaseRaw):
    """A Raw that asks a function for its samples, a few at a time."""

    def __init__(
        self, read: Read, info: mne.Info, n_times: int, first_samp: int
    ) -> None:
        info = info.copy()
        for channel in info["chs"]:
            channel["cal"] = channel["range"] = 1.0
        # MNE copies these with the Raw; a plain function is shared by the copies.
        extras: dict[str, Any] = {
            "read": lambda start, stop: read(start - first_samp, stop - first_samp)
        }
        extras["step"] = max(VALUES_AT_ONCE // info["nchan"], 1)
        super().__init__(
            info,
            first_samps=[first_samp],
            last_samps=[first_samp + n_times - 1],
            raw_extras=[extras],
            verbose="error",
        )

    def _read_segment_file(
        self,
        data: Array,
        idx: Any,
        fi: int,
        start: int,
        stop: int,
        cals: Any,
        mult: Any,
    ) -> None:
        read, step = (self._raw_extras[fi][key] for key in ("read", "step"))
        for first in range(start, stop, step):
            chunk = read(first, min(first + step, stop))[idx]
            data[:, first - start :][:, :step] = chunk if mult is None else mult @ chunk


def tolerate_cache_errors(compiled: Any) -> None:
    """Keep a full disk or a damaged cache from stopping a function of numba."""
    cache = getattr(compiled, "_cache", None)
    if cache is not None:
        cache.load_overload = _or_nothing(cache.load_overload)
        cache.save_overload = _or_nothing(cache.save_overload)


def _or_nothing(method: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*args: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return method(*args)
        return None

    return attempt


def _nilearn_file(name: str) -> Path:
    """Return a file of nilearn, whose subpackages take a second to import."""
    nilearn = import_extra("nilearn", "brain", "Drawing the brain")
    return Path(nilearn.__file__).parent / name


@cache
def brain_outline(direction: str) -> list[Any]:
    """Return nilearn's outline of a glass brain, as Matplotlib's patches in mm."""
    from matplotlib.transforms import IdentityTransform

    module = runpy.run_path(str(_nilearn_file("plotting/glass_brain.py")))
    patches: list[Any] = []
    axes = SimpleNamespace(
        get_facecolor=lambda: "w",
        transData=IdentityTransform(),
        add_patch=patches.append,
    )
    module["plot_brain_schematics"](axes, direction)
    return patches


@cache
def brain_voxels() -> Array:
    """Return points 3 mm apart in nilearn's MNI152 brain, (n_points, 3) in mm."""
    path = _nilearn_file(
        "datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
    )
    template = import_extra("nibabel", "brain", "Drawing the brain").load(path)
    values = template.dataobj.get_unscaled()
    voxels = 3 * np.argwhere(values[::3, ::3, ::3] > 0.2 * values.max())
    return voxels @ template.affine[:3, :3].T + template.affine[:3, 3]
