"""Opens a relation in headless QGIS, draws it, and prints what it saw. Run by clients.py, with Debian's Python."""

import json
import os
import sys

from qgis.core import (
    QgsApplication,
    QgsDataSourceUri,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QSize

SIDE = 300


def painted_pixels(layer):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    # QGIS 3.22 takes the whole Earth for the extent of any geography.
    layer.selectAll()
    settings.setExtent(layer.boundingBoxOfSelected())
    layer.removeSelection()
    settings.setOutputSize(QSize(SIDE, SIDE))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image, blank = job.renderedImage(), settings.backgroundColor().rgba()
    return sum(image.pixel(x, y) != blank for x in range(SIDE) for y in range(SIDE))


def describe(database, relation, key):
    uri = QgsDataSourceUri()
    uri.setConnection(
        os.environ["PGHOST"], os.environ["PGPORT"], database, os.environ["PGUSER"], ""
    )
    uri.setDataSource("public", relation, "geom", "", key)
    layer = QgsVectorLayer(uri.uri(), relation, "postgres")
    assert layer.isValid(), layer.error().summary()
    rows = list(layer.getFeatures())
    has_times = "median_seconds" in layer.fields().names()
    return {
        "type": QgsWkbTypes.geometryDisplayString(layer.geometryType()),
        "crs": layer.crs().authid(),
        "features": sum(row.hasGeometry() for row in rows),
        "painted": painted_pixels(layer),
        "median_seconds": max(row["median_seconds"] for row in rows) if has_times else None,
    }


os.environ["QT_QPA_PLATFORM"] = "offscreen"
application = QgsApplication([], False)
application.initQgis()
print(json.dumps(describe(*sys.argv[1:])))
application.exitQgis()
