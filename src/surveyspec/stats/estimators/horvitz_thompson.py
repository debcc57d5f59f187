from surveyspec.stats.arrays import Floats
from surveyspec.stats.description import Description
from surveyspec.stats.estimators.base import Estimator, Proxy
from surveyspec.stats.influence import Estimate


class HorvitzThompson(Estimator):
    description = Description(
        "Horvitz–Thompson estimator",
        "Each unit's value y is multiplied by its weight w, the part of the frame that the unit stands for, and the "
        "products are summed. Under stratified sampling this is the usual stratified estimator.",
        r"\hat{Y} = \sum_i w_i\, y_i",
    )

    def total(self, values: Floats, proxy: Proxy | None = None) -> Estimate:
        return self.view.total(values)
