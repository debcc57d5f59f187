surveyspec: 1
title: Forest change, after Olofsson et al. (2014)

frame: {pixel: 30 m}

auxiliary:
  map:
    classes: &classes [deforestation, gain, stable forest, stable non-forest]
    sizes: {file: strata.csv, class: stratum, size: pixels, unit: px}

stages:
  - unit: pixel
    design: {type: stratified, by: map, finite_population: false}

sample: sample.csv

response:
  variables:
    reference: {classes: *classes}

estimates:
  cover: {area: reference}
  map: {accuracy: map, against: reference}
