from surveyspec.stats.arrays import Floats
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.base import Estimator, Proxy
from surveyspec.stats.influence import Estimate


class Ratio(Estimator):
    description = Description(
        "Ratio estimator",
        "The total X of a proxy x is multiplied by the ratio of the variable to the proxy in the sample.",
        r"\hat{Y} = X\,\frac{\sum_i w_i\, y_i}{\sum_i w_i\, x_i}",
    )

    def total(self, values: Floats, proxy: Proxy | None = None) -> Estimate:
        if proxy is None:
            return self.view.total(values)
        return proxy.total * (self.view.expanded(values) / self.view.expanded(proxy.values))
