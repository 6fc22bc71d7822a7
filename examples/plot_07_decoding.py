"""
Decode from networks
====================

:class:`~sklearn_mvar.ConnectivityFeatures` fits a model to each epoch and hands its
edges to a classifier. Here two conditions differ in the direction of one connection.
"""

# %%
# Simulate 30 epochs of 1 s for each condition.
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_mvar import ConnectivityFeatures, GroupLassoVAR, VARModel


def simulate(source, target, seed):
    coef = np.array([1.3 * np.eye(4), -0.6 * np.eye(4)])  # [lag, target, source]
    coef[0, target, source] = 0.15
    return VARModel(coef, np.eye(4)).simulate(200, n_epochs=30, random_state=seed)


data = 20e-6 * np.concatenate([simulate(0, 1, seed=0), simulate(1, 0, seed=1)])
info = mne.create_info(["V1", "V4", "IT", "PFC"], 200.0, "ecog")
epochs, labels = mne.EpochsArray(data, info, verbose=False), np.repeat([0, 1], 30)

# %%
# The features go into a pipeline like any other transformer.
features = ConnectivityFeatures(GroupLassoVAR(order=2), verbose=False)
pipeline = make_pipeline(features, StandardScaler(), LogisticRegression())
scores = cross_val_score(pipeline, epochs, labels, cv=5)
print(f"Accuracy {scores.mean():.2f}; chance is 0.50")

# %%
# Features have names, so the classifier's weights can be read as edges.
pipeline.fit(epochs, labels)
weights = pd.Series(pipeline[-1].coef_[0], features.get_feature_names_out())
ax = weights.sort_values().plot.barh(figsize=(6, 4))
ax.set_xlabel("Weight for the second condition")
plt.tight_layout()
plt.show()
