"""Projecting one band of many. Left to itself, GDAL warps them all, and mixes up their gaps."""

from html import escape
from typing import Any

import numpy as np


def band_alone(file: Any, number: int, dtype: np.dtype, nodata: float | None) -> str:
    """The text of a virtual file of one band, in which all that is missing has a single code."""
    return f"""<VRTDataset rasterXSize="{file.width}" rasterYSize="{file.height}">
      <GeoTransform>{",".join(map(str, file.transform.to_gdal()))}</GeoTransform>
      <VRTRasterBand dataType="{dtype.name.title()}">
        <NoDataValue>{np.nan if nodata is None else float(nodata)}</NoDataValue>
        <ComplexSource>
          <SourceFilename>{escape(file.name, quote=False)}</SourceFilename>
          <SourceBand>{number}</SourceBand>
          <UseMaskBand>true</UseMaskBand>
        </ComplexSource>
      </VRTRasterBand>
    </VRTDataset>"""
