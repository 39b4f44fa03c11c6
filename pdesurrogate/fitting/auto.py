from .lasso import Settings, fit_lasso
from .samples import Fitted, Samples


def fit_auto(samples: Samples, order: int | None) -> Fitted:
    return fit_lasso(samples, Settings("srlasso", order))
