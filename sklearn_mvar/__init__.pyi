from . import anatomy as anatomy
from . import datasets as datasets
from . import diagnostics as diagnostics
from . import exceptions as exceptions
from . import graph as graph
from . import metrics as metrics
from . import pipeline as pipeline
from . import preprocessing as preprocessing
from . import stats as stats
from . import viz as viz
from ._connectivity.features import ConnectivityFeatures as ConnectivityFeatures
from ._connectivity.plv import plv_connectivity as plv_connectivity
from ._connectivity.var import sliding_connectivity as sliding_connectivity
from ._connectivity.var import var_connectivity as var_connectivity
from ._estimators.base import BaseVAR as BaseVAR
from ._estimators.capabilities import Capabilities as Capabilities
from ._estimators.empirical_bayes import EmpiricalBayesVAR as EmpiricalBayesVAR
from ._estimators.evidence import BlockEffects as BlockEffects
from ._estimators.evidence import EdgeEvidence as EdgeEvidence
from ._estimators.group_lasso import GroupLassoVAR as GroupLassoVAR
from ._estimators.latent.estimator import LatentVAR as LatentVAR
from ._estimators.least_squares import LeastSquaresVAR as LeastSquaresVAR
from ._estimators.moment import MomentVAR as MomentVAR
from ._estimators.order import select_order as select_order
from ._estimators.regional_pca import RegionalPCAVAR as RegionalPCAVAR
from ._estimators.ridge import RidgeVAR as RidgeVAR
from ._estimators.source.estimator import SourceVAR as SourceVAR
from ._estimators.stochastic_block import StochasticBlockVAR as StochasticBlockVAR
from ._estimators.time_varying.estimator import TimeVaryingVAR as TimeVaryingVAR
from ._estimators.weighted_group_lasso import (
    WeightedGroupLassoVAR as WeightedGroupLassoVAR,
)
from ._model.description import Description as Description
from ._model.read import read_model as read_model
from ._model.var_model import VARModel as VARModel
from ._utils.findings import Finding as Finding

__version__: str
