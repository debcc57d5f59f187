"""Tables, rasters and vectors, in and out."""
