surveyspec: 1
title: A stratified draw from a made-up map
seed: 1

frame: {raster: map.tif}

auxiliary:
  map: {raster: map.tif}

stages:
  - unit: pixel
    design: {type: stratified, by: map, per_stratum: 100}
