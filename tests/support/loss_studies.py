"""A synthetic square of forest loss, on 25 m pixels under a grid of 250 m."""

import numpy as np
from affine import Affine

from support.studies import NORTH, WEST

FINE = Affine(25, 0, WEST, 0, -25, NORTH)
PIXEL_HA = 0.0625
SQUARE_HA = 40 * 40 * PIXEL_HA
LOSS = '[grid]\nlike = "stock.tif"\n[loss]\npath = "loss.tif"\noffset = 2000\n'
STOCK = """
[stock]
layer = "stock"
units = "tC/ha"
pools = "above_ground"
[layers]
stock = "stock.tif"
"""
FOREST = '[forest]\nzone = "tropical_rainforest"\ncontinent = "Americas"\n'


def square_of_loss(folder):
    """100 ha are lost in 2015, of 750 ha that hold 200 t C/ha. Returns the map of years."""
    years = np.zeros((100, 120), "uint8")
    years[13:53, 27:67] = 15
    folder.raster("loss.tif", years, FINE)
    folder.raster("stock.tif", np.full((10, 12), 200, "float32"))
    return years
