from . import anatomy, datasets, diagnostics, metrics, preprocessing, stats, viz
from ._connectivity.features import ConnectivityFeatures
from ._connectivity.plv import plv_connectivity
from ._connectivity.sliding import sliding_connectivity
from ._connectivity.var import var_connectivity
from ._estimators.group_lasso import GroupLassoVAR
from ._estimators.least_squares import LeastSquaresVAR
from ._estimators.order import select_order
from ._estimators.regional_pca import RegionalPCAVAR
from ._estimators.ridge import RidgeVAR
from ._estimators.stochastic_block import StochasticBlockVAR
from ._estimators.weighted_group_lasso import WeightedGroupLassoVAR
from ._model.var_model import VARModel, read_model

__version__: str

__all__ = [
    "ConnectivityFeatures",
    "GroupLassoVAR",
    "LeastSquaresVAR",
    "RegionalPCAVAR",
    "RidgeVAR",
    "StochasticBlockVAR",
    "VARModel",
    "WeightedGroupLassoVAR",
    "anatomy",
    "datasets",
    "diagnostics",
    "metrics",
    "plv_connectivity",
    "preprocessing",
    "read_model",
    "select_order",
    "sliding_connectivity",
    "stats",
    "var_connectivity",
    "viz",
]
