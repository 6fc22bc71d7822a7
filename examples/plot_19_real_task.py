"""
A real task on the scalp
========================

A volunteer opens and closes the left or the right fist (Schalk et al. 2004). Does the
network over the motor cortex differ between the two, or change with the movement? With
45 trials, an honest answer may well be that we cannot tell.
"""

# %%
# Read three runs
# ---------------
# A local copy is used if ``SKLEARN_MVAR_DATA`` names one; see :doc:`/recordings`.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne

from sklearn_mvar import TimeVaryingVAR, preprocessing, stats, viz

mne.set_log_level("warning")
if folder := os.environ.get("SKLEARN_MVAR_DATA"):
    files = sorted(Path(folder, "scalp_task").glob("*.edf"))
else:
    files = mne.datasets.eegbci.load_data(1, [3, 7, 11], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw(file, preload=True) for file in files])
mne.datasets.eegbci.standardize(raw)
raw.pick([row + place for row in ("FC", "C", "CP") for place in "531z246"])
raw = preprocessing.filter_segments(raw.set_eeg_reference(), highpass=1, notch=60)
epochs = mne.Epochs(
    raw, event_id=["T1", "T2"], tmin=-2, tmax=3, baseline=None, preload=True
)

# %%
# Left against right
# ------------------

moving, bands = TimeVaryingVAR(window=0.5), {"mu": (8, 13)}
left, right = (epochs[name].crop(0.5).subtract_evoked() for name in ("T1", "T2"))
contrast = stats.contrast_test(moving, left, right, bands=bands, random_state=0)
print(contrast)
fig = viz.plot_difference(contrast)

# %%
# Movement against rest
# ---------------------
# The figure shows the largest changes, whether or not they are significant. On the
# scalp, a warning of shared signal is to be expected.

change = stats.change_test(
    moving, epochs, baseline=(None, 0), bands=bands, random_state=0
)
print(change, change.to_periods(), sep="\n")
fig = viz.plot_edges_over_time(change.change, n_edges=15)
plt.show()
