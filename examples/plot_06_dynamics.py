"""
Follow a network over time
==========================

One model describes one state of the brain. Here the flow between two channels reverses
after 30 s. A fit of the whole recording reports a loop that never existed; a fit
in windows shows each direction at its own time.
"""

# %%
# Simulate the reversal
# ---------------------
# Both channels have a 10 Hz rhythm, and a third is a bystander. An artifact is marked
# from 44 to 50 s.

import matplotlib.pyplot as plt
import mne
import numpy as np

from sklearn_mvar import (
    GroupLassoVAR,
    TimeVaryingVAR,
    VARModel,
    sliding_connectivity,
    viz,
)

sfreq, names = 100.0, ["frontal", "temporal", "parietal"]


def simulate(source, target, seed):
    coef = np.zeros((2, 3, 3))  # [lag, target, source]
    coef[0] = 2 * 0.85 * np.cos(2 * np.pi * 10 / sfreq) * np.eye(3)
    coef[1] = -(0.85**2) * np.eye(3)
    coef[1, target, source] = 0.25
    return VARModel(coef, np.eye(3)).simulate(3000, random_state=seed)


data = 20e-6 * np.vstack([simulate(0, 1, seed=0), simulate(1, 0, seed=1)])
raw = mne.io.RawArray(data.T, mne.create_info(names, sfreq, "ecog"))
raw.set_annotations(mne.Annotations(44, 6, "BAD_artifact"))

# %%
# Fit once, and in windows
# ------------------------
# :class:`~sklearn_mvar.TimeVaryingVAR` fits each window of 2 s as a deviation from the
# whole recording. Sliding windows fit each from nothing. Windows that lie mostly in the
# artifact are NaN, and one warning lists them.

alpha = {"alpha": (8, 12)}
var = TimeVaryingVAR(order=2, window=2.0).fit(raw)
moving = var.connectivity("gpdc", bands=alpha)
low, high = var.connectivity_interval("gpdc", bands=alpha)
sliding = sliding_connectivity(
    raw, "gpdc", window=2.0, estimator=GroupLassoVAR(order=2), bands=alpha
)
static = var.pooled_.connectivity("gpdc", bands=alpha)

fig, axes = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
for ax, (source, target) in zip(axes, [(0, 1), (0, 2)], strict=True):
    course, lower, upper, afresh, overall = (
        con.get_data("dense")[source, target, 0]
        for con in (moving, low, high, sliding, static)
    )
    ax.fill_between(var.times_, lower, upper, alpha=0.2, label="90 % interval")
    ax.plot(var.times_, course, label="TimeVaryingVAR")
    ax.plot(sliding.times, afresh, ".", label="Sliding windows")
    ax.axhline(overall, color="0.3", linestyle=":", label="One fit")
    ax.set(title=f"{names[source]} → {names[target]}", ylabel="gPDC, 8 to 12 Hz")
axes[1].set_xlabel("Window centre (s)")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)

# %%
# Who sends, and at which frequency
# ---------------------------------
# The recording's annotations are marked on every time axis. Further events can be
# given by name.

fig = viz.plot_outflow_over_time(moving, events={"reversal": 30.0})
spectra = var.connectivity("gpdc", freqs=np.arange(1, 41))
fig = viz.plot_time_frequency(spectra, "frontal", "temporal")
plt.show()
