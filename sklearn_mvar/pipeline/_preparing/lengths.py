"""Options in seconds that cannot fit in a recording, as when they are milliseconds."""

import mne

from .._reading.epochs import whole_epochs
from .._settings.settings import Settings


def check_lengths(raw: mne.io.BaseRaw, settings: Settings) -> None:
    """Refuse a trial or a response that reaches further than the recording lasts."""
    seconds = raw.n_times / raw.info["sfreq"]
    # Of epochs, --trial chooses a part, and may reach beyond their ends.
    trial = None if whole_epochs(raw) else settings.trial
    for flag, span in ("--trial", trial), ("--response", settings.response):
        if span and max(span[1], 0) - min(span[0], 0) > seconds:
            raise ValueError(
                f"{flag} {span[0]:g} {span[1]:g} does not fit in the recording, which "
                f"lasts {seconds:g} s. Give it in seconds."
            )
