surveyspec: 1
title: Timber volume in the Grisons

auxiliary:
  mean: {known_mean: 11.39}
  stddev: {known_mean: 8.84}
  max: {known_mean: 32.68}
  q75: {known_mean: 18.03}
  phase_id_2p:

stages:
  - unit: point
    design: simple-random
  - name: plot
    phase: 2
    unit: point
    design: simple-random

sample:
  point: plots.csv
  plot: {where: phase_id_2p == 2}

response:
  plot:
    variables:
      tvol: {unit: m3/ha}

estimator: {type: regression, predictors: &lidar [mean, stddev, max, q75]}

estimates:
  field_only: {mean: tvol, estimator: horvitz-thompson}
  known_means: {mean: tvol}
  known_means_external: {mean: tvol, variance: external}
  two_phase:
    mean: tvol
    estimator: {type: regression, predictors: *lidar, means: first-phase}
