surveyspec: 1
title: Registration error in points and plots, on a made-up map
seed: 1

frame: {raster: map.tif}

auxiliary:
  score: {raster: map.tif}
  plot_class: {sum: score, over: plot, breaks: {non-forest: 0, mixed: 4, forest: 15}}

stages:
  - name: plot
    unit: {pixels: 3 x 3}
    design: {type: simple-random, n: 150}
  - unit: pixel
    design: {type: simple-random, n: 4}

estimator: {type: post-stratified, by: plot_class, variance: cochran}

estimates:
  forest: {mean: forest}

study:
  replicates: 10000
  truth:
    forest: {raster: truth.tif, unit: fraction}
  baseline: exact
  grid:
    - point:
        auxiliary:
          plot_class: null
          map: {raster: map.tif, classes: {0: non-forest, 1: indeterminate, 2: forest}}
        stages:
          plot: null
          pixel: {design: {n: 150}}
        estimator: {by: map, variance: card}
      tessellated:
    - exact:
      shifted:
        study: {errors: {registration: {1 px: 50%}}}
