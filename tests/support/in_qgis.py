"""Open a results project in real QGIS, draw it, and print what QGIS saw as JSON.

    /usr/bin/python3 tests/support/in_qgis.py results/results.qgs picture.png [GROUP] [--save]

It needs QGIS's own Python (Debian: python3-qgis), and no display. GROUP is ticked first, and
--save saves the project and the first map's style, as a user would.
"""

import json
import os
import sys

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core, gui
from qgis.PyQt.QtCore import QSize


def colour_at(layer, x, y):
    """The value and the drawn colour at a point."""
    value = layer.dataProvider().sample(core.QgsPointXY(x, y), 1)[0]
    near = layer.rasterUnitsPerPixelX() / 10
    block = layer.renderer().block(
        1, core.QgsRectangle(x - near, y - near, x + near, y + near), 1, 1
    )
    return value, f"#{block.color(0, 0):08x}"


def describe(node, project):
    layer = node.layer()
    seen = {"name": layer.name(), "group": node.parent().name(), "valid": layer.isValid()}
    seen |= {"visible": node.isVisible(), "source": layer.source()}
    if not layer.isValid():
        return seen
    if not layer.isSpatial():
        return seen | {"rows": layer.featureCount()}
    # GeoTIFF respells a custom CRS, so compare where the two put a point.
    to_file = core.QgsCoordinateTransform(layer.crs(), layer.dataProvider().crs(), project)
    point = core.QgsPointXY(layer.extent().xMinimum(), layer.extent().yMinimum())
    seen["crs_is_the_files"] = to_file.isValid() and to_file.transform(point).distance(point) < 1e-6
    if isinstance(layer, core.QgsVectorLayer):
        shape = core.QgsGeometry.collectGeometry([zone.geometry() for zone in layer.getFeatures()])
    else:
        shape = core.QgsGeometry.fromRect(layer.extent())
    shape.transform(core.QgsCoordinateTransform(layer.crs(), project.crs(), project))
    seen["extent"] = corners(shape.boundingBox())
    if isinstance(layer, core.QgsRasterLayer):
        alone = core.QgsRasterLayer(layer.source())  # takes the .qml beside it
        box, half = layer.extent(), layer.rasterUnitsPerPixelX() / 2
        corner = box.xMinimum() + half, box.yMaximum() - half
        seen |= {"top_left": colour_at(layer, *corner), "alone": colour_at(alone, *corner)}
        seen["legend"] = [label for label, _ in layer.renderer().legendSymbologyItems()]
    return seen


def corners(box):
    return [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]


def draw(project, canvas, picture):
    """Returns the labels that were drawn."""
    settings = core.QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(900, 700))
    settings.setExtent(canvas.extent())
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    labels = job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())
    return sorted(label.labelText for label in labels)


def main(path, picture, group=None):
    project, canvas = core.QgsProject.instance(), gui.QgsMapCanvas()
    canvas.setObjectName("theMapCanvas")  # as in the application, which reads its view by name
    if not project.read(path):
        sys.exit(project.error())
    root = project.layerTreeRoot()
    if group:
        root.findGroup(group).setItemVisibilityChecked(True)
    seen = {
        "version": core.Qgis.QGIS_VERSION,
        "title": project.title(),
        "crs": project.crs().toWkt(core.QgsCoordinateReferenceSystem.WKT_PREFERRED),
        "view": corners(canvas.extent()),
        "layers": [describe(node, project) for node in root.findLayers()],
        "labels": draw(project, canvas, picture),
    }
    if "--save" in sys.argv:
        project.write()
        root.findGroup("Maps").findLayers()[0].layer().saveDefaultStyle()
    print(json.dumps(seen))
    project.clear()


if __name__ == "__main__":
    application = core.QgsApplication([], True)
    application.initQgis()
    main(*(argument for argument in sys.argv[1:] if argument != "--save"))
    sys.stdout.flush()
    os._exit(0)  # QGIS often crashes while Python shuts down
