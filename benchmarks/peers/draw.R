# Rscript draw.R MAP: count a map's classes, and draw 100 pixels from each.
suppressMessages(library(terra))
set.seed(1)
map <- rast(commandArgs(TRUE)[1])
counts <- freq(map)
drawn <- spatSample(map, 100, method = "stratified", xy = TRUE)
print(table(drawn[[3]]))
