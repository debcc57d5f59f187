surveyspec: 1
title: Forest disturbance in Colombia, with other intervals

auxiliary:
  stratum:
    column: map
    classes: {1: forest, 2: non-forest, 3: disturbance, 4: buffer}
    sizes: {file: strata.csv, class: stratum, size: share, unit: share}
  map:
    classes: {1: forest, 2: non-forest, 3: disturbance, 4: forest}

stages:
  - unit: pixel
    design: {type: stratified, by: stratum}

sample: sample.csv

response:
  variables:
    reference:
      classes: {1: forest, 2: non-forest, 3: disturbance}

estimates:
  cover: {area: reference, interval: score}
  cover_t: {area: reference, interval: t, confidence: 90%}
