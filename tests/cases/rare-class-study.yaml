surveyspec: 1
title: Intervals for a rare class, on a made-up map
seed: 1

frame: {raster: map.tif}

auxiliary:
  map: {raster: map.tif, classes: &legend {1: forest, 2: non-forest, 3: loss}}

stages:
  - unit: pixel
    design:
      type: stratified
      by: map
      allocation: {forest: 250, non-forest: 150, loss: 100}

estimates:
  normal: {area: reference}
  score: {area: reference, interval: score}

study:
  replicates: 10000
  truth:
    reference: {raster: truth.tif, classes: *legend}
