surveyspec: 1
title: Two stages on a made-up ragged map

frame: {raster: map.tif}

auxiliary:
  map: {raster: map.tif, classes: &legend {1: forest, 0: non-forest}}

stages:
  - name: segment
    unit: {pixels: 10 x 10}
    design: {type: simple-random, n: 40}
  - unit: pixel
    design: {type: simple-random, n: 8}

sample: sample.csv

response:
  variables:
    reference: {classes: *legend}

estimates:
  cover: {area: reference}
  unnormalised:
    area: reference
    estimator: {type: horvitz-thompson, normalise: false}
  difference:
    area: reference
    estimator: {type: difference, proxy: {reference: map}}
