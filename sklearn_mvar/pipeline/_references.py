"""The publications that a methods paragraph cites, by their short form."""

REFERENCES = {
    "Baccalá and Sameshima 2001": "Partial directed coherence: a new concept in neural "
    "structure determination. Biological Cybernetics 84, 463–474.",
    "Baccalá et al. 2007": "Generalized partial directed coherence. 15th International "
    "Conference on Digital Signal Processing, 163–166.",
    "Barnett and Seth 2015": "Granger causality for state-space models. Physical "
    "Review E 91, 040101.",
    "Belloni et al. 2014": "Inference on treatment effects after selection among "
    "high-dimensional controls. Review of Economic Studies 81, 608–650.",
    "Benjamini and Hochberg 1995": "Controlling the false discovery rate. Journal of "
    "the Royal Statistical Society B 57, 289–300.",
    "Endemann et al. 2022": "Multivariate autoregressive model estimation for "
    "high-dimensional intracranial electrophysiological data. NeuroImage 254, 119057.",
    "Faes and Nollo 2013": "Measuring frequency domain Granger causality for multiple "
    "blocks of interacting time series. Biological Cybernetics 107, 217–232.",
    "Granger 1969": "Investigating causal relations by econometric models and "
    "cross-spectral methods. Econometrica 37, 424–438.",
    "Haufe et al. 2013": "A critical assessment of connectivity measures for EEG data: "
    "a simulation study. NeuroImage 64, 120–133.",
    "Kamiński and Blinowska 1991": "A new method of the description of the information "
    "flow in the brain structures. Biological Cybernetics 65, 203–210.",
    "Li et al. 2021": "A Bayesian state-space approach to mapping directional brain "
    "networks.",
    "Nagle et al. 2023": "Improved high-dimensional multivariate autoregressive model "
    "estimation of human electrophysiological data using fMRI priors.",
    "Winkler et al. 2016": "Validity of time reversal for testing Granger causality. "
    "IEEE Transactions on Signal Processing 64, 2746–2760.",
    "Yuan and Lin 2006": "Model selection and estimation in regression with grouped "
    "variables. Journal of the Royal Statistical Society B 68, 49–67.",
}


def cited_in(text: str) -> list[str]:
    """Return the full reference of each publication that a text cites."""
    return [f"{short}. {rest}" for short, rest in REFERENCES.items() if short in text]
