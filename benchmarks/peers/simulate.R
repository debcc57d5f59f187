# Rscript simulate.R DESIGN SIDE REPLICATES: draw and estimate again and again.
suppressMessages(library(survey))
set.seed(1)
arguments <- commandArgs(TRUE)
side <- as.integer(arguments[2])
pixels <- function(file) readBin(file, "integer", side^2, size = 1)
truth <- pixels("truth.bin")

if (arguments[1] == "stratified") {
  members <- split(seq_along(truth), pixels("strata.bin"))
  sizes <- lengths(members)
  design <- function() {
    drawn <- unlist(lapply(members, function(all) all[sample.int(length(all), 100, useHash = TRUE)]), use.names = FALSE)
    units <- data.frame(forest = truth[drawn], stratum = rep(seq_along(sizes), each = 100), N = rep(sizes, each = 100))
    svydesign(~1, strata = ~stratum, fpc = ~N, data = units)
  }
} else {
  place <- seq_along(truth) - 1
  segments <- matrix(truth[order(place %/% side %/% 10, place %% side %/% 10)], nrow = 100)
  design <- function() {
    segment <- rep(sample.int(ncol(segments), 25), each = 16)
    pixel <- c(replicate(25, sample.int(100, 16)))
    units <- data.frame(forest = segments[cbind(pixel, segment)], segment, pixel, N = ncol(segments), M = 100)
    svydesign(~segment + pixel, fpc = ~N + M, data = units)
  }
}

results <- replicate(as.integer(arguments[3]), {
  estimate <- svymean(~forest, design())
  c(coef(estimate), SE(estimate))
})
print(rowMeans(results))
