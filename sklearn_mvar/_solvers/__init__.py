r"""Numerical solvers: arrays in, arrays out.

The group lasso
---------------

All targets and penalties of a fold share :math:`Y^\top Y`, and the solver is built on
that.

Moments
-------

The data is read once, in chunks, into the sums and products of :math:`[y(t), \dots,
y(t-p)]` for each fold. The lagged design is never formed: one block row comes from the
samples, and the others from it and the ends of each chunk. A training fold is the total
minus one fold, and held-out error is a quadratic form in that fold.

Short data is kept as its rows instead. If a problem has fewer than half as many rows as
coefficients per target, its Gram matrix is not kept either: each product goes through
the rows, and the inverse below is found from one of size :math:`n \times n`.

Coordinates
-----------

Each source's lags are whitened, and each target's own past is fitted and subtracted.
What remains is scaled to unit variance, so single precision is enough for the
iterations although the own past carries nearly all the variance. In these coordinates
the three ``scaling`` options differ only in the shape of the penalty, a ball or an
ellipsoid. Eigenvalues of a source's lag covariance are floored at :math:`10^{-10}` of
the largest in the ``"whiten"`` norm; directions below :math:`10^{-12}` are rounding
noise and get no coefficient. For ``"channel"``, a channel's variance is the mean over
its lags.

Iteration
---------

ADMM runs on all targets at once. With :math:`G` the whitened Gram matrix, an iteration
is one product with :math:`(I + G/\rho)^{-1}`, a rank-:math:`p` correction that leaves
the own past unpenalised, a group shrinkage, and an Anderson extrapolation over the last
four steps. Finished targets leave the batch. :math:`\rho` comes from a ladder with
steps of four, so a path usually needs one inverse.

ADMM is slowest along the signals that many channels share. So its steps are lengthened
along up to 16 leading eigenvectors of :math:`G`, which does not change the solution.

At the top of the path a target has only a few sources, and ADMM would start cold. With
256 or more coefficients per target, that step is taken by block coordinate descent on a
growing set of sources. A target that needs more than 48 goes on with ADMM.

The returned fit is checked against the optimality conditions in double precision, to
``tol`` times :math:`\lambda_m`; a miss raises ``ConvergenceWarning``. Fits inside
cross-validation only rank the penalties, so they stop on a cheaper estimate of that
error, at up to 200 times ``tol``. A smaller ``tol`` tightens both.

The default grid
----------------

``alpha`` descends from 1, or from higher with weights, in five steps per decade. With
:math:`\epsilon = p/n`, the relative error that one useless source would add, a target
leaves the path when its held-out error

- exceeds its best by :math:`5\epsilon`,
- is above its best after three steps that gained less than :math:`\epsilon/20`, or
- has gained that little for six steps,

or when the penalty is below :math:`10^{-4}` of the one that empties the model. A given
``alphas`` is searched in full.

Threads
-------

Folds and batches of targets run on threads, each with BLAS held to one thread. So do
the frequencies of a large measure, the targets of the edge test, and the diagnostics'
checks. The batches depend on the data alone, so the result is the same for any
``n_jobs``. With ``n_jobs=1``, each of them uses one core.
"""
