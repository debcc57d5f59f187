surveyspec: 1
title: Cover and biomass by province, on made-up data

auxiliary:
  stratum:
    sizes: {file: strata.csv, class: stratum, size: area_km2, unit: km2}
  province:

stages:
  - unit: point
    design: {type: stratified, by: stratum}

sample: {file: sample.csv, id: plot}

response:
  variables:
    cover_2015: {classes: [forest, non-forest]}
    cover_2020: {classes: [forest, non-forest]}
    biomass: {unit: t/ha}

estimates:
  cover: {area: cover_2020, by: province}
  biomass: {total: biomass}
  forest_biomass: {mean: biomass, where: cover_2020 == "forest"}
  before: {area: cover_2015}
  after: {area: cover_2020}
  net_change:
    formula: after["forest"] - before["forest"]
  annual_rate:
    formula: log(after["forest"] / before["forest"]) / 5
