surveyspec: 1
title: Emissions from forest change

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
  net_emissions:
    formula: high * cover["deforestation"] - low * cover["gain"]
  stock:
    formula: high * cover["stable forest"] + low * cover["gain"] + low * cover["stable non-forest"]

factors:
  high: {value: 410, se: 38, unit: tCO2e/ha, source: Made up}
  low: {value: 95, se: 21, unit: tCO2e/ha, source: Made up}
