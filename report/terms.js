// The page's own words, explained. The numbers are those of sql/display/drive_report.sql.

const TRIP = "One row of the source: the track of one vehicle, from where it set off to where it stopped.";

/** @returns {Record<string, string>} */
function coverTerms() {
  return {
    Trip: TRIP,
    Center: "A short line that stands for many pieces of trips. Together, the centers sum up where the trips went.",
    Pass: "A piece of a trip that follows a center from end to end. A trip can have several, and they can overlap.",
    Radius: "How far a pass may be from its center.",
    "Median time": "Half of a center's passes take less, and half take more.",
    Adds: "The share of the length of all trips that this center covers, and none with a lower number does.",
    Covered: "The share of the length of all trips that lies in a pass.",
    Gap: "A piece of a trip that lies in no pass.",
  };
}

/** @returns {Record<string, string>} */
function routeTerms() {
  const drawing = report.hasShapes
    ? "It is drawn and measured by its shape, which is the path on the ground that the vehicles took."
    : "It is drawn down the middle of their tracks, and can cut corners as those do.";
  return {
    Trip: TRIP,
    Route: `A way that many trips take. ${drawing}`,
    Pass: "One run of a trip along a route, from end to end. A trip can have several.",
    Radius: "How far a pass may be from its route.",
    "Median time": "Half of a route's passes take less, and half take more.",
    Adds: "The share of the length on all routes that this one has, and none with a lower number does.",
    Explained: "The share of all travel that lies in passes.",
    Detour: "A piece of a trip that follows no route, not even in part. It can be the whole trip.",
  };
}

/** @returns {Record<string, string>} */
function driveTerms() {
  const tolerance = report.delta === null ? "the job's tolerance (by default 50 m)" : formatLength(report.delta);
  return {
    Trip: TRIP,
    Route: "One of the lines that the job was given, in one direction.",
    Drive: "One run of a trip along a route, or along a part of it, from departure to arrival. A wait at either end is left out.",
    "Run time": "The time of a drive from end to end, which means nine tenths of its route or more. The table has the median.",
    Headway: "The time from one drive of a route to the next, at the section that most of them drove. The table has the "
      + "median. A pause in the service is left out: one of over three hours that is also over three times the median. "
      + "A drive that was not recorded makes a headway look longer.",
    Section: "One of the short pieces into which the job cuts a route. Its speed comes from the median time of its drives, stops included, "
      + "and from the latest 1,000 at most.",
    "Slow section": "One with three drives or more, at under half the median speed of its route's sections.",
    Explained: "The share of all travel that lies in drives.",
    Deviation: `A piece of a drive whose fixes, the recorded positions, are farther from its route than ${tolerance}. `
      + "\u201cOff by\u201d is the distance of the farthest.",
  };
}

function showTerms() {
  const own = isDriveJob ? driveTerms() : isRouteJob ? routeTerms() : coverTerms();
  const thing = noun.toLowerCase();
  const width = `It grows with a ${thing}'s own ${isDriveJob ? "drives" : "passes"}. ${noun}s that share a road are not added up. `
    + `Each is drawn a little to its right, so that both directions show, and has a label where there is room.`;
  byId("terms").append(...figures({ ...own, "Width on the map": width }));
}
