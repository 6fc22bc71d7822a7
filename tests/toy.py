"""An estimator from outside, with public names alone, that supplies all it can."""

from itertools import pairwise

import numpy as np
from scipy.stats import chi2

from sklearn_mvar import (
    BaseVAR,
    BlockEffects,
    Description,
    EdgeEvidence,
    Finding,
    VARModel,
)


class LoudWarning(UserWarning):
    pass


class WaldVAR(BaseVAR):
    """Least squares with the textbook's Wald test, which dislikes a loud channel."""

    def _regress(self, recording):
        p, n = self.order, len(recording.ch_names)
        rows = np.array(
            [
                x[t - p : t + 1][::-1].ravel()
                for x in recording
                for t in range(p, len(x))
            ]
        )
        mean = rows.mean(axis=0)
        now, past = np.hsplit(rows - mean, [n])
        inverse = np.linalg.inv(past.T @ past)
        solution = inverse @ past.T @ now
        intercept = mean[:n] - mean[n:] @ solution
        return solution, inverse, past, now - past @ solution, intercept

    def _coef(self, solution):
        n = solution.shape[1]
        return solution.reshape(self.order, n, n).transpose(0, 2, 1)

    def estimate(self, recording):
        solution, self.inverse_, past, errors, intercept = self._regress(recording)
        noise = errors.T @ errors / (len(past) - past.shape[1] - 1)
        labels = {"sfreq": recording.sfreq, "ch_names": recording.ch_names}
        self.loudness_ = np.sqrt(noise.diagonal() / np.median(noise.diagonal()))
        return VARModel(self._coef(solution), noise, intercept=intercept, **labels)

    def check_fit(self, recording):
        if self.loudness_.max() > 5:
            name = recording.ch_names[self.loudness_.argmax()]
            remedy = {"Leave it out with picks.": f"--exclude {name}"}
            yield Finding(LoudWarning, f"{name} is <b>loud</b>.", remedy, "loudness")

    def edge_evidence(self, recording, contrast):
        n = len(self.ch_names_)
        statistic = np.empty((n, n))
        for source in range(n):
            effect = contrast @ self.coef_[:, :, source]
            spread = contrast @ self.inverse_[source::n, source::n] @ contrast.T
            statistic[source] = (effect * np.linalg.solve(spread, effect)).sum(axis=0)
        return EdgeEvidence(
            p_values=chi2.sf(statistic / self.noise_cov_.diagonal(), len(contrast)),
            name="Wald's test",
            methods="Each edge was tested as in the textbook.",
        )

    def block_effects(self, recording, bounds):
        solution, inverse, past, errors, _ = self._regress(recording)
        noise = errors.T @ errors / len(errors)
        moves = [inverse @ past[a:b].T @ errors[a:b] for a, b in pairwise(bounds)]
        return BlockEffects(
            moves=np.reshape(moves, (len(moves), -1)),
            shares=np.diff(bounds) / bounds[-1],
            model=lambda move: (
                self._coef(solution + move.reshape(solution.shape)),
                noise,
            ),
            methods="by the textbook",
        )

    def describe(self):
        return Description(
            methods="The model was that of the textbook.",
            limits=("Anything that is not <i>Gaussian</i>.",),
            checks={"loudness": np.max(getattr(self, "loudness_", np.nan))},
            figures={"Loudness": self._draw},
        )

    def _draw(self, figure):
        figure.add_subplot().bar(self.ch_names_, self.loudness_)
        return "Each channel's innovations over the median."
