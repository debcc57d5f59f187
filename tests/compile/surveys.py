"""One small spec for each kind of frame."""

TWO_STAGES = """\
surveyspec: 1
frame: {raster: map.tif}
auxiliary:
  mapped: {raster: map.tif}
stages:
  - name: segment
    unit: {pixels: 10 x 10}
    design: {type: simple-random, n: 25}
  - unit: pixel
    design: {type: simple-random, n: 4}
response:
  variables: {forest: {unit: fraction}}
estimates:
  cover: {mean: forest}
"""

REGION = """\
surveyspec: 1
frame: {region: park.gpkg}
auxiliary:
  map: {raster: map.tif}
stages:
  - {unit: point, design: {type: simple-random, n: 50}}
response:
  variables: {stems: {unit: stems}}
estimates:
  typical: {mean: stems}
"""

TABLE = """\
surveyspec: 1
frame: {table: stands.csv}
stages:
  - {unit: row, design: {type: simple-random, n: 9}}
response:
  variables: {volume: {unit: m3}}
estimates:
  volume: {total: volume}
"""

SIZES = """\
surveyspec: 1
auxiliary:
  map: {sizes: {forest: 60%, other: 40%}}
stages:
  - {unit: point, design: {type: stratified, by: map}}
sample: sample.csv
response:
  variables: {reference: {}, biomass: {unit: t/ha}}
estimates:
  cover: {area: reference}
"""

PHASES = """\
surveyspec: 1
auxiliary:
  height: {known_mean: 12}
  density:
stages:
  - {unit: point, design: simple-random}
  - {name: plot, phase: 2, unit: point, design: {type: simple-random, n: 9}}
sample: {point: points.csv}
response:
  plot:
    variables: {volume: {unit: m3/ha}}
estimates:
  volume: {mean: volume}
"""

PATCHES = """\
surveyspec: 1
frame: {region: plain.gpkg}
auxiliary:
  nir: {raster: image.tif, over: plantation}
stages:
  - {unit: point, design: {type: tessellation, cell: {square: 500 m}}}
  - {name: plantation, phase: 2, unit: {patch: plantations.gpkg}, design: {type: simple-random, n: 9}}
response:
  plantation:
    variables: {timber: {unit: m3}}
estimates:
  volume: {total: timber}
"""
