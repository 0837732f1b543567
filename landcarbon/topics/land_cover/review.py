"""What only shows once every pixel has been seen: unknown classes, and ground that is left out."""

from collections.abc import Iterable

import numpy as np

from landcarbon.field.plausible import check_density
from landcarbon.problems import Findings, InputError, some
from landcarbon.tiling.sums import add
from landcarbon.tiling.tile import Tile
from landcarbon.topics.land_cover.classes import FIELD
from landcarbon.topics.land_cover.inputs import LandCover
from landcarbon.topics.land_cover.results import (
    LEAST_HA,
    class_rows,
    left_out,
    missing_soil,
    transition_rows,
)
from landcarbon.topics.land_cover.tile import LandCoverSums, map_land_cover
from landcarbon.topics.region.coverage import NOTABLE_SHARE, Missing
from landcarbon.topics.region.inputs import Region

MOST_LISTED = 1000
MOST_CHECKED_PIXELS = 50_000_000


def review(
    cover: LandCover, region: Region, sums: LandCoverSums | None, findings: Findings
) -> LandCoverSums:
    """Refuse classes with no row and maps with no ground, and say what change leaves out."""
    if sums:
        _refuse_unknown(cover, sums)
    rows = class_rows(cover, sums) if sums else None
    for number, raster in enumerate(cover.pieces.rasters[: len(cover.years)]):
        if rows is None or not (rows["year"] == number).any():
            where = "the region" + " and the mask" * bool(region.mask)
            path, field = raster.raster.path, raster.raster.field
            raise InputError(path, field, f"has no class in {where}", "Check its CRS and nodata")
    assert sums
    check_density(cover.classes.stock_t_c_ha.max(), cover.classes.path, f"{FIELD}.units", findings)
    for period, missing in zip(cover.periods, left_out(cover, sums), strict=False):
        if missing.area_ha >= missing.of_ha:
            problem = f"the maps of {cover.span(period, 'and')} have no ground in common"
            raise InputError(cover.file, "land_cover.maps", problem, "Check their CRS and nodata")
    _report_left_out(cover, sums, findings)
    _report_masked_loss(cover, sums, findings)
    if (soil := missing_soil(cover, sums)).area_ha >= 0.5:
        problem = f"has no value on {soil}, whose soil is left out"
        findings.warn(cover.file, f"layers.{soil.layer}", problem, "Check its extent and nodata")
    return sums


def report_unmapped(
    cover: LandCover, region: Region, sums: LandCoverSums, forest_ha: float, findings: Findings
) -> None:
    """Warn if today's map does not fill a region or mask. A bare grid's empty rim is usual."""
    rows, today = class_rows(cover, sums), cover.years.index(cover.study_year)
    mapped_ha = rows.loc[(rows["zone"] == 0) & (rows["year"] == today), "area_ha"].sum()
    missing = Missing(cover.stock_layer, "stock", forest_ha - mapped_ha, forest_ha)
    if (region.outlines or region.mask) and missing.share >= NOTABLE_SHARE:
        problem = f"has no class on {missing} of the region, which is left out"
        field = f"land_cover.maps.{cover.study_year}"
        findings.warn(cover.file, field, problem, "Check its extent and nodata")


def probe_land_cover(
    cover: LandCover, region: Region, tiles: Iterable[Tile], findings: Findings
) -> None:
    """A scatter of cells would miss a rare class, so `check` reads maps whole, unless large."""
    grid = region.study_area.grid
    finest = max(1, *(raster.pixels_per_cell for raster in cover.pieces.rasters))
    if grid.height * grid.width * finest > MOST_CHECKED_PIXELS:
        fact = "are too large to check, so a class with no row will show only in the run"
        findings.note(cover.file, "land_cover.maps", fact)
        return
    sums = None
    for tile in tiles:
        sums = add(sums, map_land_cover(tile, region, cover, (), lambda name, cells: None))
    review(cover, region, sums, findings)


def _refuse_unknown(cover: LandCover, sums: LandCoverSums) -> None:
    unknown = {key: ha for key, ha in sums.unknown_ha.items() if ha > LEAST_HA}
    if not unknown:
        return
    years, codes = (sorted(set(keys)) for keys in zip(*unknown, strict=True))
    are_whole = not any(code % 1 for code in codes)
    listed = some((f"{code:.15g}" for code in codes), MOST_LISTED if are_whole else 3)
    problem = (
        f"there is no row for class{'es' * (len(codes) > 1)} {listed}, "
        f"in the map{'s' * (len(years) > 1)} of {some(years, 40)}"
    )
    remedy = "Add a row for each. If one means no data, say so: { path = ..., nodata = CODE }"
    if not are_whole:
        remedy = "Codes are whole numbers. Resample a map of classes by nearest neighbour or mode"
    raise InputError(cover.classes.path, FIELD, problem, remedy)


def _report_left_out(cover: LandCover, sums: LandCoverSums, findings: Findings) -> None:
    by_pair = zip(cover.pairs, left_out(cover, sums), strict=True)
    gaps = {cover.span(pair): one for pair, one in by_pair if one.area_ha >= 0.5}
    if gaps:
        areas = some(f"{one} from {span}" for span, one in gaps.items())
        problem = f"change counts only ground that both maps have, which leaves out {areas}"
        if max(one.share for one in gaps.values()) < NOTABLE_SHARE:
            findings.note(cover.file, "land_cover.maps", problem)
        else:
            remedy = "So the difference between two years' stocks is not the change"
            findings.warn(cover.file, "land_cover.maps", problem, remedy)


def _report_masked_loss(cover: LandCover, sums: LandCoverSums, findings: Findings) -> None:
    rows, stock = transition_rows(cover, sums)[0], cover.classes.stock_t_c_ha
    rows = rows[(rows["zone"] == 0) & (rows["pair"] < len(cover.periods))]
    counted = np.maximum(stock[rows["before"]] - stock[rows["after"]], 0) @ rows["area_ha"]
    if (masked := sums.masked_loss_t_c) > NOTABLE_SHARE * counted:
        problem = f"it hides {masked / (masked + counted):.0%} of the carbon that the region lost"
        remedy = "A mask of today's forest lacks all that was cleared. Remove it to count that"
        findings.warn(cover.file, "grid.mask", problem, remedy)
