"""Decoding a GeoTIFF of bytes in LZW strips, as Hansen's tiles are, over twice as fast as GDAL.

Each LZW code stands for a stretch of what has been decoded already, so it is copied from there,
eight bytes at a time. Anything unusual, and any damage, is left for GDAL to read or to report.
"""

import os

import numpy as np
from numpy.typing import NDArray
from rasterio.io import DatasetReader

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.strips import has_strips

CLEAR, END, FIRST_STRING, CODES = 256, 257, 258, 4096  # TIFF 6.0, section 13
FEWEST_BITS, MOST_BITS = 9, 12  # of a code
SPARE = 8  # bytes after an array's end, since several are read or written at once


def read_lzw_bytes(data: DatasetReader, window: Window) -> NDArray | None:
    """The stored bytes of a window inside the file, or None if GDAL must read them."""
    layout = data.tags(ns="IMAGE_STRUCTURE") | data.tags(1, ns="IMAGE_STRUCTURE")
    is_lzw = layout.get("COMPRESSION") == "LZW" and layout.get("PREDICTOR", "1") == "1"
    is_bytes = data.dtypes == ("uint8",) and "NBITS" not in layout
    if not (is_lzw and is_bytes and has_strips(data) and os.path.isfile(data.name)):
        return None
    rows = data.block_shapes[0][0]
    strips = range(window.row // rows, (window.row + window.height - 1) // rows + 1)
    top, bottom = strips.start * rows, min(strips.stop * rows, data.height)
    size = (bottom - top) * data.width

    def of_strip(item: str, n: int) -> int:
        return int(data.get_tag_item(f"BLOCK_{item}_0_{n}", "TIFF", 1) or 0)  # 0 if it is absent

    starts = [of_strip("OFFSET", n) for n in strips]
    breaks = np.array([*starts, starts[-1] + of_strip("SIZE", strips[-1])]) - starts[0]
    are_in_order = starts[0] and (np.diff(breaks) > 0).all() and breaks[-1] < 8 * size
    if rows > window.height or not are_in_order:  # GDAL keeps a tall strip for the next read
        return None
    packed = np.zeros(breaks[-1] + SPARE, np.uint8)
    with open(data.name, "rb") as file:
        file.seek(starts[0])
        if file.readinto(packed[:-SPARE].data) < breaks[-1]:
            return None
    out = np.empty(size + SPARE, np.uint8)
    words: NDArray = np.ndarray(size, np.uint64, out, strides=(1,))  # the eight from each byte on
    if not _decode_strips(packed, breaks, rows * data.width, out, words):
        return None
    pixels = out[:size].reshape(-1, data.width)[window.row - top :, window.col :]
    return np.ascontiguousarray(pixels[: window.height, : window.width])


@compiled
def _decode_strips(
    packed: NDArray, breaks: NDArray, each: int, out: NDArray, words: NDArray
) -> bool:
    """Whether all the strips were sound. Each fills `each` bytes of `out`, or the last the rest."""
    for n in range(len(breaks) - 1):
        strip = packed[breaks[n] : breaks[n + 1] + SPARE]
        if not _decode(strip, out[n * each :], words[n * each : (n + 1) * each]):
            return False
    return True


@compiled
def _decode(strip: NDArray, out: NDArray, words: NDArray) -> bool:
    """Whether the strip starts and ends as it should, and has just as many bytes as `words`."""
    u = np.uint64
    # String n is what the code before it gave and one byte more: from begins[n] to begins[n + 1].
    begins = np.empty(CODES + 1, np.uint64)
    at, size, bit, last_bit = u(0), u(len(words)), u(0), u(8 * (len(strip) - SPARE))
    string, bits = u(FIRST_STRING), u(FEWEST_BITS)
    while bit + bits <= last_bit and string <= u(CODES):
        byte = bit >> u(3)
        three = u(strip[byte]) << u(16) | u(strip[byte + u(1)]) << u(8) | u(strip[byte + u(2)])
        code = three >> (u(24) - bits - (bit & u(7))) & ((u(1) << bits) - u(1))
        if bit == 0 and code != u(CLEAR):
            return False
        bit, begins[string] = bit + bits, at
        if code < u(CLEAR) and at < size:
            out[at] = code
            at += u(1)
        elif u(FIRST_STRING) <= code < string:
            begin, length = begins[code], begins[code + u(1)] - begins[code]
            if at + length >= size:
                return False
            done = u(0)
            while done < length:
                words[at + done] = words[begin + done]
                done += u(8)
            out[at + length] = out[begin + length]  # last, since the copy may have just made it
            at += length + u(1)
        elif code == u(CLEAR):
            string, bits = u(FIRST_STRING), u(FEWEST_BITS)
            continue
        else:
            return bool(code == u(END) and at == size)
        string += u(1)
        if string >> bits and bits < u(MOST_BITS):
            bits += u(1)
    return False
