surveyspec: 1
title: Strata that differ from the map, after Stehman (2014)

frame: {pixel: 30 m}

auxiliary:
  stratum:
    sizes: {file: strata.csv, class: stratum, size: pixels, unit: px}
  map: {column: map_class}

stages:
  - unit: pixel
    design: {type: stratified, by: stratum}

sample: {file: sample.csv, id: unit_id}

response:
  variables:
    reference: {column: ref_class}

estimates:
  cover: {area: reference}
  map: {accuracy: map, against: reference}
