# Rscript estimate.R SAMPLE OUT: each class's share and area in each province, with standard errors.
suppressMessages(library(survey))
arguments <- commandArgs(TRUE)
units <- read.csv(arguments[1], colClasses = c("integer", "factor", "factor", "factor"))
sizes <- read.csv("sizes.csv")
units$weight <- (sizes$ha[match(levels(units$stratum), sizes$stratum)] / tabulate(units$stratum))[units$stratum]
design <- svydesign(~1, strata = ~stratum, weights = ~weight, data = units)

rows <- function(measure, statistic) {
  found <- svyby(~cover, ~province, design, statistic)
  class <- rep(levels(units$cover), each = nrow(found))
  data.frame(measure, class, domain = found$province, estimate = unname(coef(found)), se = unname(unlist(SE(found))))
}
write.csv(rbind(rows("proportion", svymean), rows("area", svytotal)), arguments[2], row.names = FALSE)
