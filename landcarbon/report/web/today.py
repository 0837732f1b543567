"""The sections that show the forest: its maps, and its area by carbon density."""

from landcarbon.report.scales import EMISSIONS
from landcarbon.report.web import charts
from landcarbon.report.web.atlas import Atlas
from landcarbon.report.web.blocks import Album, Block, Section, left_out
from landcarbon.report.web.map_figure import map_figure
from landcarbon.report.web.remarks import unquotable_flag
from landcarbon.report.web.run import Run

MOST_PANELS = 6


def map_pictures(run: Run, atlas: Atlas, album: Album) -> list[Block]:
    """What stands in for the live map, in print and without scripts."""
    note = f"Lines are the zones of “{atlas.outlines[1].name}”. " if atlas.outlines[1:] else ""
    note += atlas.view.scale_note()
    if atlas.view.step_for(512) > 1:
        note += "Cells are merged to fit the page. "
    pictures: list[Block] = []
    if lost := next((one for one in atlas.styles.values() if one.group == EMISSIONS), None):
        figure = map_figure(atlas, {lost.title.removesuffix(" (synthetic)"): lost})
        pictures.append(album.add("map_emissions", figure, f"{lost.title}. {note}"))
    if current := atlas.styles.get("current"):
        figure = map_figure(atlas, {f"Carbon stock in {run.now.year}": current})
        pictures.append(album.add("map_current", figure, f"Carbon density today. {note}"))
    kinds = {
        "stock": "Carbon density in {}, on the colour scale of today’s. ",
        "change": "Change on site by {}. ",
        "difference": "Each scenario less the one it is compared with, on site, in {}. ",
    }
    for kind, caption in kinds.items() if run.years else ():
        last = run.years[-1]
        maps = {name: style for name in run.scenarios if (style := atlas.future(name, last, kind))}
        if maps and not (kind == "change" and atlas.future(run.scenarios[0], last)):
            shown = {_title(run, n, kind, last): maps[n] for n in list(maps)[:MOST_PANELS]}
            caption = caption.format(last) + left_out(len(shown), len(maps), "scenarios", "maps/")
            pictures.append(
                album.add(f"map_{kind}", map_figure(atlas, shown), caption + note, projected=True)
            )
    return pictures


def _title(run: Run, scenario: str, kind: str, year: int) -> str:
    """A map's title, which must be clear even if the figure is copied without its caption."""
    if kind == "difference":
        scenario += f" less {run.record['settings']['scenarios'][scenario]['compare_with']}"
    return f"{scenario}, {'change by ' * (kind == 'change')}{year}"


def densities(run: Run, album: Album) -> Section:
    """The section with the histogram of carbon density."""
    caption = "The area of forest in each class of carbon density. "
    if run.region("histogram")["to_t_c_ha"].isna().any():
        caption += "The last class has no upper end. "
    caption += run.charted_note("tables/histogram.csv")
    picture = album.add("histograms", charts.histogram_figure(run), caption, projected=True)
    return Section("density", "Carbon density", [unquotable_flag(run), picture])
