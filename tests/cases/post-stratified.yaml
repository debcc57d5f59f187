surveyspec: 1
title: Post-stratified points on a made-up map

frame: {raster: map.tif}

auxiliary:
  map: {raster: map.tif, classes: {0: non-forest, 1: indeterminate, 2: forest}}

stages:
  - unit: pixel
    design: simple-random

sample: sample.csv

response:
  variables:
    forest: {unit: fraction}

estimator: {type: post-stratified, by: map}

estimates:
  plain: {mean: forest, estimator: horvitz-thompson}
  linearised: {mean: forest}
  lohr: {mean: forest, variance: lohr}
  card: {mean: forest, variance: card}
