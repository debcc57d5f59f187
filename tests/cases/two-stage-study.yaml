surveyspec: 1
title: Two-stage designs on a made-up forest map
seed: 1

frame: {raster: map.tif}

auxiliary:
  mapped: {raster: map.tif}
  mapped_fraction: {mean: mapped, over: segment}

stages:
  - name: segment
    unit: {pixels: 10 x 10}
    design: {type: simple-random, n: 25}
  - unit: pixel
    design: {type: simple-random, n: 4}

estimates:
  ht: {mean: forest}
  difference:
    mean: forest
    estimator: &difference {type: difference, proxy: {forest: mapped_fraction}}

study:
  replicates: 10000
  truth:
    forest: {raster: truth.tif, unit: fraction}
  baseline: srs-25x4
  scenarios:
    srs-25x4:
    srs-100x25:
      stages:
        segment: {design: {n: 100}}
        pixel: {design: {n: 25}}
    opss-25x4:
      stages:
        segment: {design: {type: one-per-stratum, block: 4 x 4}}
        pixel: {design: {type: one-per-stratum, block: 5 x 5}}
      estimates: &local
        ht_local: {mean: forest, variance: local}
        difference_local: {mean: forest, estimator: *difference, variance: local}
    opss-100x25:
      stages:
        segment: {design: {type: one-per-stratum, block: 2 x 2}}
        pixel: {design: {type: one-per-stratum, block: 2 x 2}}
      estimates: *local
