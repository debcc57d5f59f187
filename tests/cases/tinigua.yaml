surveyspec: 1
title: Deforestation in Tinigua National Park, 2019–2020

frame: {raster: map.tif}

auxiliary:
  map:
    raster: map.tif
    classes: &legend {1: stable forest, 2: deforestation, 5: other}

stages:
  - unit: pixel
    design: {type: stratified, by: map, finite_population: false}

sample: sample.csv

response:
  variables:
    reference: {column: ref_class, classes: *legend}

estimates:
  cover: {area: reference}
  map: {accuracy: map, against: reference}
