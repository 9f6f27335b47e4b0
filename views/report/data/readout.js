// What lies under the pointer. It changes with every move, unlike the answer.

const MARKER_REACH_PX = 9;
const READOUT_HINT = "Point at the map to read it. Drag to move; scroll, pinch or double-click to zoom.";
const STATION_VERDICTS = { error: "not checked", spared: "in the circle, but not chosen" };
let cursor = null;

function pointAt(point, { byKeys = false } = {}) {
  cursor = point;
  byId("crosshair").hidden = !byKeys;
  byId("readout").setAttribute("aria-live", byKeys ? "polite" : "off");
  showReadout();
}

function nearestMarker(markers, [x, y]) {
  const away = ({ point }) => Math.hypot(point[0] - x, point[1] - y);
  return markers.filter((each) => away(each) < MARKER_REACH_PX).sort((a, b) => away(a) - away(b))[0];
}

function siteAt(point) {
  return nearestMarker(sitesInSight(), point);
}

function stationAt(point) {
  return nearestMarker(stationsInSight(), point)?.station;
}

function stationVerdictText({ verdict, margin_db }) {
  return (STATION_VERDICTS[verdict] ?? verdict) + (margin_db === null ? "" : `, margin ${margin_db.toFixed(2)} dB`);
}

function lonLatText([lon, lat]) {
  return `lon ${+lon.toFixed(5)}, lat ${+lat.toFixed(5)}`;
}

function layerLines(tag, place, views) {
  return views.map((view) => {
    const line = element(tag, {}, `${data.legends[view.layer].title}: ${wording(view.layer, rankAt(view, place))}`);
    line.dataset.layer = view.layer;
    return line;
  });
}

function cellLines([column, row]) {
  if (column < 0 || row < 0 || column >= data.columns || row >= data.rows) return [];
  const cell = data.stride > 1 ? `Worst of ${data.stride} × ${data.stride} pixels around` : "The pixel at";
  return [
    element("div", { id: "place", className: "note" }, `${cell} ${lonLatText(lonLat(column + 0.5, row + 0.5))}`),
    ...layerLines("div", [column, row], data.views.filter((view) => view.case === shownCase())),
  ];
}

function showReadout() {
  const lines = [];
  if (cursor) {
    const [place, station, site] = [toPlace(cursor), stationAt(cursor), siteAt(cursor)];
    lines.push(...cellLines(place.map(Math.floor)));
    for (const area of areasAt(place).slice(0, 3)) {
      const { verdictText } = resultIn(area, transmitterOf(shownCase()));
      lines.push(element("div", { className: "area" }, `${area.label}, as a whole: ${verdictText}`));
    }
    if (station) lines.push(element("div", { id: "station" }, `Station ${station.id}: ${stationVerdictText(station)}`));
    if (site) lines.push(element("div", { className: "note marker" }, `The nearby ▲ marks the site ${site.name}.`));
  }
  byId("readout").replaceChildren(...(lines.length ? lines : [READOUT_HINT]));
}
