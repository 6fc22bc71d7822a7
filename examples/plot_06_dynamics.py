"""
Follow a network over time
==========================

One model describes one state of the brain. Here the flow between two channels reverses
after 30 s. A fit of the whole recording reports a loop that never existed; sliding
windows show each direction at its own time.
"""

# %%
# Simulate the reversal
# ---------------------
# Both channels have a 10 Hz rhythm, and a third is a bystander. An artifact is marked
# from 44 to 50 s.

import matplotlib.pyplot as plt
import mne
import numpy as np

from sklearn_mvar import GroupLassoVAR, VARModel, sliding_connectivity, var_connectivity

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
# Each window of 4 s gets a model of its own. Those that lie mostly in the artifact are
# NaN, and one warning lists them.

request = {"estimator": GroupLassoVAR(order=2), "bands": {"alpha": (8, 12)}}
pooled = var_connectivity(raw, "gpdc", **request)
sliding = sliding_connectivity(raw, "gpdc", window=4.0, step=1.0, **request)

# %%
# The change is spread over one window length, since the windows that straddle it hold
# some of each state. Longer windows would give steadier values and a slower change.

fig, ax = plt.subplots(figsize=(8, 4), layout="constrained")
for source, target in [(0, 1), (1, 0), (0, 2)]:
    over_time = sliding.get_data("dense")[source, target, 0]
    (line,) = ax.plot(
        sliding.times, over_time, label=f"{names[source]} → {names[target]}"
    )
    overall = pooled.get_data("dense")[source, target, 0]
    ax.axhline(overall, color=line.get_color(), linestyle=":")
ax.axvline(30, color="0.3", linewidth=1)
ax.axvspan(44, 50, color="0.9")
ax.set(xlabel="Window centre (s)", ylabel="gPDC, 8 to 12 Hz")
ax.set_title("Sliding windows (solid) and one fit of everything (dotted)")
fig.legend(loc="outside lower center", ncols=3, frameon=False)
plt.show()
