surveyspec: 1
title: Forest area from made-up Collect Earth Online plots

auxiliary:
  stratum:
    sizes: {file: strata.csv, class: stratum, size: area_ha, unit: ha}

stages:
  - name: plot
    unit: point
    design: {type: stratified, by: stratum}

sample: {file: sample.csv, id: plot}

response:
  file: export.csv
  nonresponse: drop
  repeated: mean
  variables:
    forest: {column: "Land cover:Forest", unit: "%"}

estimates:
  forest: {total: forest}
