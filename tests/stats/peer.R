# R's survey package on the made-up samples of test_against_r.py. It reads no weight that surveyspec worked out.
suppressMessages(library(survey))

# For each sampled row, how many `units` its `parent` holds in `table`.
held <- function(table, s, units, parent) {
  as.vector(tapply(table[[units]], table[[parent]], function(x) length(unique(x)))[as.character(s[[parent]])])
}

staged <- function(s, units, strata = "all", finite = TRUE) {
  parents <- c(strata, head(units, -1))
  sizes <- mapply(held, units, parents, MoreArgs = list(table = frame, s = s))
  drawn <- mapply(held, units, parents, MoreArgs = list(table = s, s = s))
  svydesign(reformulate(units), strata = reformulate(strata), fpc = if (finite) as.data.frame(sizes),
            weights = apply(sizes / drawn, 1, prod) * s$area, data = s)
}

phased <- function(s, first, second) {
  s$size <- held(frame, s, "id", first)
  twophase(list(~id, ~id), strata = list(reformulate(first), reformulate(second)), fpc = list(~size, NULL),
           subset = ~I(visited == 1), data = s)
}

designs <- list(
  random = function(s) staged(s, "id"),
  stratified = function(s) staged(s, "id", "zone"),
  uncorrected = function(s) staged(s, "id", "zone", finite = FALSE),
  unanswered = function(s) staged(s[!is.na(s$biomass), ], "id", "zone"),
  two_stages = function(s) staged(s, c("stand", "id"), "zone"),
  three_stages = function(s) staged(s, c("district", "stand", "id")),
  two_phases = function(s) phased(s, "all", "map"),
  phases_across_strata = function(s) phased(s, "zone", "map")
)

rows <- list()
add <- function(key, estimate, se) rows[[length(rows) + 1]] <<- data.frame(design = name, key, estimate = c(estimate), se = c(se))
put <- function(key, result, times = 1, plus = 0) add(key, as.vector(coef(result)) * times + plus, unlist(SE(result)) * times)

measures <- function(prefix, d, size) {
  key <- function(...) paste0(prefix, "_", ...)
  put(key("total/total"), svymean(~biomass, d), size)
  put(key("mean/mean"), svymean(~biomass, d))
  put(key("canopy/total"), svymean(~canopy, d), size / 100)
  put(key("ratio/ratio"), svyratio(~biomass, ~I(canopy / 100), d))
  put(key("forest/mean"), svymean(~biomass, subset(d, cover == "forest")))
  put(key("accuracy/overall_accuracy"), svymean(~as.numeric(map == cover), d))
  for (class in c("forest", "other", "shrub")) {
    d <- update(d, hit = as.numeric(cover == class), mapped = as.numeric(map == class))
    put(key("cover/area/", class), svymean(~hit, d), size / 100)
    put(key("cover/proportion/", class), svymean(~hit, d))
    put(key("accuracy/users_accuracy/", class), svyratio(~I(hit * mapped), ~mapped, d))
    put(key("accuracy/producers_accuracy/", class), svyratio(~I(hit * mapped), ~hit, d))
    for (who in c("private", "public")) {
      d <- update(d, inside = as.numeric(owner == who))
      put(key("owners/area/", class, "/", who), svymean(~I(hit * inside), d), size)
      put(key("owners/proportion/", class, "/", who), svyratio(~I(hit * inside), ~inside, d))
    }
  }
  both <- svymean(~forest + biomass, update(d, forest = as.numeric(cover == "forest")))
  put(key("formula/derived"), svycontrast(both, quote(log(biomass / forest))))
}

for (name in names(designs)) {
  frame <- transform(read.csv(paste0(name, "-frame.csv")), all = "all")
  d <- designs[[name]](merge(read.csv(paste0(name, ".csv")), frame))
  size <- sum(frame$area)
  known <- sum(frame$area * frame$height)
  measures("plain", d, size)
  put("unnormalised/total", svytotal(~biomass, d))
  put("difference/total", svymean(~I(biomass - height), d), size, known)
  put("ratio/total", svyratio(~biomass, ~height, d), known)
  inside <- frame$owner == "public"
  put("domain/total/public", svymean(~I((biomass - height) * (owner == "public")), d), size, sum((frame$area * frame$height)[inside]))
  put("classes/area/shrub", svymean(~I((cover == "shrub") - (map == "shrub")), d), size, sum(frame$area[frame$map == "shrub"]))
  if (name == "two_phases") put("estimated/mean", svymean(~biomass, calibrate(d, ~height + map, phase = 2)))
  if (!inherits(d, "twophase2")) {
    measures("post", postStratify(d, ~map, xtabs(area ~ map, frame)), size)
    measures("regression", calibrate(d, ~height + map, colSums(frame$area * model.matrix(~height + map, frame))), size)
  }
}
write.csv(do.call(rbind, rows), "peer.csv", row.names = FALSE)
