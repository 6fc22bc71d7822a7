"""
A real seizure on a grid
========================

MNE's sample of electrocorticography holds the start of a seizure. One model would blend
the two states, so we follow the network through time. The recording is from
:func:`mne.datasets.epilepsy_ecog.data_path`, or a local one from
``mne-tools/mne-misc-data``. None of this is fit for clinical decisions.
"""

# %%
# Read ten seconds on each side of the onset
# ------------------------------------------
# A local copy is used if ``SKLEARN_MVAR_DATA`` names one; see :doc:`/recordings`.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne

from sklearn_mvar import TimeVaryingVAR, preprocessing, stats, viz

if folder := os.environ.get("SKLEARN_MVAR_DATA"):
    raw = mne.io.read_raw(Path(folder, "ecog_onset", "sample_ecog.edf"), preload=True)
    raw.drop_channels([name for name in raw.ch_names if "EKG" in name])
else:
    from mne_bids import BIDSPath, read_raw_bids

    root = mne.datasets.epilepsy_ecog.data_path()
    entities = {"subject": "pt1", "session": "presurgery", "task": "ictal"}
    raw = read_raw_bids(BIDSPath(root=root, datatype="ieeg", **entities))
    onset = raw.annotations.onset[raw.annotations.description == "onset"][0]
    raw.pick("ecog", exclude="bads").crop(onset - 10, onset + 10).load_data()

raw.set_eeg_reference("average", verbose=False)
clean = preprocessing.filter_segments(raw, highpass=0.5, notch=60, resample=250)

# %%
# Whose outflow rises
# -------------------
# Each window of 1 s is compared with the first five seconds.

moving = TimeVaryingVAR(window=1.0, verbose=False).fit(clean)
fig = viz.plot_outflow_over_time(moving.connectivity("gpdc", baseline=(None, 5)))

# %%
# Which channels are fragile
# --------------------------
# Fragility was published for 1 kHz, so it gets the original rate.

fast = preprocessing.filter_segments(raw, highpass=0.5, notch=60)
fragile = stats.fragility(fast, verbose=False)
fig = fragile.plot_image(
    show=False, cmap="turbo", clim={"misc": (0, 1)}, titles="Fragility"
)
plt.show()
