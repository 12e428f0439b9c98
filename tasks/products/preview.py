"""A small picture of a published surface map."""

import io


def preview(geotiff: bytes, longest: int) -> bytes:
    """A PNG in the map's own colours, clear where there is no data, whose longer side has so many pixels."""
    from PIL import Image
    from rasterio import MemoryFile

    from floeline.tasks import gdal

    gdal.allow_unplaced()
    with MemoryFile(geotiff) as memory, memory.open() as raster:
        shape = tuple(max(1, round(size * longest / max(raster.shape))) for size in raster.shape)
        picture, colours, clear = Image.fromarray(raster.read(1, out_shape=shape)), raster.colormap(1), raster.nodata
    picture.putpalette([part for code in range(256) for part in colours[code][:3]])
    file = io.BytesIO()
    picture.save(file, "png", transparency=int(clear))
    return file.getvalue()
