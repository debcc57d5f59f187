surveyspec: 1
title: Wood volume in made-up plantations

auxiliary:
  region:
  nir:
  swir2:
  simple_ratio: {index: sr}

stages:
  - unit: point
    design: {type: tessellation, cell: {square: 100 ha}, cells: 90000}
  - name: plantation
    phase: 2
    unit: {patch: plantations.csv, id: plantation, area: {column: area_ha, unit: ha}}
    design: {type: stratified, by: region}

sample:
  point: {file: hits.csv, id: point}
  plantation: {file: field.csv, id: plantation}

response:
  plantation:
    variables:
      timber: {column: volume_m3, unit: m3}

estimates:
  extent: {total: plantation}
  volume: {total: timber}
  volume_regression:
    total: timber
    estimator: {type: regression, predictors: [simple_ratio], variance: external}
  volume_once:
    total: timber
    estimator: {type: horvitz-thompson, hits: once}
  volume_once_regression:
    total: timber
    estimator: {type: regression, predictors: [simple_ratio], variance: external, hits: once}
