"""The published files: geocoded rasters, vector layers and the STAC item."""
