surveyspec: 1
title: Plots of nine pixels on a made-up map

frame: {raster: map.tif}

auxiliary:
  score: {raster: map.tif}
  plot_class: {sum: score, over: plot, breaks: {non-forest: 0, mixed: 4, forest: 15}}

stages:
  - name: plot
    unit: {pixels: 3 x 3}
    design: {type: simple-random, n: 70}
  - unit: pixel
    design: {type: simple-random, n: 4}

sample: sample.csv

response:
  variables:
    forest: {unit: fraction}

estimator: {type: post-stratified, by: plot_class, variance: cochran}

estimates:
  forest: {mean: forest}
