from surveyspec.stats.arrays import Floats
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.base import Estimator, Proxy
from surveyspec.stats.influence import Estimate


class Difference(Estimator):
    description = Description(
        "Difference estimator",
        "The total X of a proxy x, such as a map, is corrected by the weighted sum of its errors in the sample.",
        r"\hat{Y} = X + \sum_i w_i\,(y_i - x_i)",
    )

    def total(self, values: Floats, proxy: Proxy | None = None) -> Estimate:
        if proxy is None:
            return self.view.total(values)
        return proxy.total + self.view.total(values - proxy.values)
