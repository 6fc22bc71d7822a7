"""``LatentVAR``: the estimator, its fit to a recording, and its edges' evidence."""
