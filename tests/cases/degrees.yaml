surveyspec: 1
title: Land cover on a made-up map in degrees

frame: {raster: map.tif}

auxiliary:
  map: {raster: map.tif}

stages:
  - unit: point
    design: {type: stratified, by: map}

sample: sample.csv

response:
  variables:
    reference:

estimates:
  cover: {area: reference}
