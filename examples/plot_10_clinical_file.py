"""
A clinical file from start to end
=================================

An export has an EKG channel typed as EEG, a noisy contact, a spike and mains hum, and
its regions come in a spreadsheet. This takes it to a tested network and a report.
"""

# %%
# Make the two files
# ------------------
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

from sklearn_mvar import GroupLassoVAR, anatomy, datasets, preprocessing, stats, viz

mne.set_log_level("warning")
scratch = tempfile.TemporaryDirectory()
folder, rng = Path(scratch.name), np.random.default_rng(0)

clean, _, shafts = datasets.make_ieeg(32, 60.0, return_regions=True, random_state=0)
data = clean.get_data() + 2e-5 * np.sin(2 * np.pi * 50 * clean.times)
data[7] += 1e-3 * rng.standard_normal(clean.n_times)
data[12, 5000:5015] += 30 * data[12].std() * np.hanning(15)
heart = 1e-3 * np.cos(np.pi * 1.1 * clean.times) ** 100
names = [f"POL {name}" for name in clean.ch_names] + ["EKG1"]
export = mne.io.RawArray(np.vstack([data, heart]), mne.create_info(names, 250.0, "eeg"))
export.save(folder / "patient_raw.fif")

places = {"A": "Amygdala", "B": "Hippocampus", "C": "Insula", "D": "Cingulate"}
rows = [f"{name};{places[shaft]}" for name, shaft in shafts.items()]
table = "\n".join(["Implantation 1", "", "Contact;Region", *rows])
_ = (folder / "electrodes.csv").write_text(table, encoding="utf-16")

# %%
# Clean the recording
# -------------------
# Find artifacts first, while each still belongs to one contact.
raw = mne.io.read_raw(folder / "patient_raw.fif", preload=True)
raw.set_channel_types({"EKG1": "ecg"})
found, bads, reasons = preprocessing.annotate_artifacts(raw, return_reasons=True)
raw = preprocessing.mark_artifacts(raw, found, bads)
print(reasons, found, sep="\n")

# %%
# The bipolar reference removes what all contacts share, here the hum. The table's names
# lack the prefix and name single contacts; both are matched.
bipolar = preprocessing.make_bipolar(raw)
var = GroupLassoVAR().fit(bipolar)
regions = anatomy.read_regions(folder / "electrodes.csv", ch_names=var.ch_names_)

# %%
# Test and report
# ---------------
# Neighbouring bipolar channels share a contact, which alone connects them. The robust
# test sees past that.
con = var.connectivity("gpdc")
edges = stats.edge_test(var, bipolar, robust=True)
fig = viz.plot_circle(con, regions=regions, mask=edges, n_edges=40)

report = viz.make_report(con, estimator=var, inst=bipolar, regions=regions)
report.save(folder / "report.html", open_browser=False)
scratch.cleanup()
plt.show()

# %%
# The :doc:`command line </command_line>` goes from the files to a report in one step::
#
#     sklearn-mvar patient_raw.fif --out network --artifacts --bipolar \
#         --regions electrodes.csv --by-channel
