"""GPX, KML and TCX, read by Expat. Each element is forgotten once it is read."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from demo.formats.text import open_text
from demo.sources import Source
from demo.table import TRACK, NoPings, Row, Table, Unclear, record_table, track_table

CHUNK = 65536


class Found(NamedTuple):
    element: Element
    # The tags around it, from the root inwards.
    parents: list[str]


def events(source: Source) -> Iterator[tuple[str, Element]]:
    """The start and the end of each element, whose tag is without its namespace."""
    parser: XMLPullParser[Element] = XMLPullParser(("start", "end"))
    try:
        with open_text(source.path) as file:
            # XML allows no blanks before its declaration, but programs write them.
            chunk = file.read(CHUNK).lstrip()
            while chunk:
                parser.feed(chunk)
                for event, element in parser.read_events():  # type: ignore[misc]
                    assert isinstance(element, Element)
                    element.tag = element.tag.rpartition("}")[2]
                    yield event, element
                chunk = file.read(CHUNK)
            parser.close()
    except ParseError as error:
        raise Unclear(f"its XML is damaged or cut off: {error}") from error


def elements(source: Source, whole: tuple[str, ...]) -> Iterator[Found]:
    """Each element at its end. Those with a tag in `whole` come with all that is inside them."""
    parents: list[Element] = []
    open_wholes = 0
    for event, element in events(source):
        if event == "start":
            parents.append(element)
            open_wholes += element.tag in whole
            continue
        parents.pop()
        open_wholes -= element.tag in whole
        if parents and not open_wholes:
            yield Found(element, [parent.tag for parent in parents])
            parents[-1].remove(element)


def has(source: Source, tag: str) -> bool:
    return any(element.tag == tag for element, _ in elements(source, ()))


def text_in(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


class TrackNames:
    """A name for each track that no other has, in this file or another: each is a vehicle."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.counts: Counter[str] = Counter()

    def next(self, name: str = "") -> str:
        if not name or not self.source.is_alone:
            name = f"{self.source.label} {name}".strip()
        self.counts[name] += 1
        return name if self.counts[name] == 1 else f"{name} #{self.counts[name]}"


def gpx_rows(source: Source) -> Iterator[Row]:
    """The points of tracks. Waypoints and routes count only in a file that has no track."""
    names, has_tracks = TrackNames(source), has(source, "trkpt")
    title = track = ""
    number = 0
    for element, parents in elements(source, ("trkpt", "wpt", "rtept")):
        if element.tag == "name" and parents[-1] in ("trk", "rte"):
            title = (element.text or "").strip()
        elif element.tag in ("trk", "rte"):
            title = track = ""
        elif element.tag in ("trkpt", "wpt", "rtept"):
            number += 1
            cells = [text_in(element, "time"), element.get("lon", ""), element.get("lat", "")]
            if has_tracks and element.tag != "trkpt":
                yield Row(number, cells, "it is a waypoint, and no part of a track")
            else:
                track = track or names.next(title)
                yield Row(number, [track, *cells])


def tcx_rows(source: Source) -> Iterator[Row]:
    names, track, number = TrackNames(source), "", 0
    for element, _ in elements(source, ("Trackpoint",)):
        if element.tag in ("Activity", "Course", "Run"):
            track = ""
        elif element.tag == "Trackpoint":
            number += 1
            track = track or names.next()
            paths = ("Time", "Position/LongitudeDegrees", "Position/LatitudeDegrees")
            yield Row(number, [track, *(text_in(element, path) for path in paths)])


def kml_track_rows(source: Source) -> Iterator[Row]:
    names, number = TrackNames(source), 0
    for placemark, _ in elements(source, ("Placemark",)):
        if placemark.tag != "Placemark":
            continue
        title, tracks = text_in(placemark, "name"), placemark.findall(".//Track")
        if not tracks:
            number += 1
            yield Row(number, [title], "it is a placemark, and no part of a track")
            continue
        name = names.next(title)
        for track in tracks:
            times, coordinates = (
                [part.text or "" for part in track.findall(tag)] for tag in ("when", "coord")
            )
            is_paired = len(times) == len(coordinates)
            fault = "" if is_paired else "the track has not as many times as positions"
            for time, position in zip_longest(times, coordinates, fillvalue=""):
                number += 1
                lon, lat, *_ = *position.replace(",", " ").split(), "", ""
                yield Row(number, [name, time, lon, lat], fault)


def kml_points(source: Source) -> Iterator[dict[str, str]]:
    """Placemarks with their data. Those of one folder are a track, unless the data names vehicles."""
    names, title, track = TrackNames(source), "", ""
    for element, parents in elements(source, ("Placemark",)):
        if element.tag == "name" and parents[-1] == "Folder":
            title, track = (element.text or "").strip(), ""
        elif element.tag == "Folder":
            title = track = ""
        elif element.tag == "Placemark":
            track = track or names.next(title)
            lon, lat, *_ = *text_in(element, ".//Point/coordinates").split(","), ""
            record = {data.get("name", ""): text_in(data, "value") for data in element.iter("Data")}
            record |= {data.get("name", ""): data.text or "" for data in element.iter("SimpleData")}
            record |= {TRACK: track, "name": text_in(element, "name"), "geometry": ""}
            if lon:
                record["geometry"] = f"POINT({lon.strip()} {lat.strip()})"
            if time := text_in(element, "TimeStamp/when") or text_in(element, "TimeSpan/begin"):
                record["fix time"] = time
            yield record


def tables(source: Source) -> list[Table]:
    """Empty for XML of another kind."""
    root = next((element.tag for _, element in events(source)), "")
    if root == "gpx":
        return [track_table(source.name, lambda: gpx_rows(source))]
    if root == "TrainingCenterDatabase":
        return [track_table(source.name, lambda: tcx_rows(source))]
    if root != "kml":
        return []
    if has(source, "Track"):
        return [track_table(source.name, lambda: kml_track_rows(source))]
    if not has(source, "Point"):
        raise NoPings("its KML has no track with times, and no points. Export it as GPX.")
    return [record_table(source.name, lambda: kml_points(source))]
