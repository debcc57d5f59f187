surveyspec: 1
title: Two simple random stages on a made-up map

frame: {raster: map.tif}

auxiliary:
  mapped: {raster: map.tif}
  mapped_fraction: {mean: mapped, over: segment}

stages:
  - name: segment
    unit: {pixels: 10 x 10}
    design: {type: simple-random, n: 25}
  - unit: pixel
    design: {type: simple-random, n: 16}

sample: sample.csv

response:
  variables:
    forest: {unit: fraction}

estimates:
  ht: {mean: forest}
  difference:
    mean: forest
    estimator: {type: difference, proxy: {forest: mapped_fraction}}
  pixel_difference:
    mean: forest
    estimator: {type: difference, proxy: {forest: mapped}}
