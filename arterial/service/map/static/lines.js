// The trip on the map: a line for each route, and a pin at each end.

import { latLngOf } from "./roads.js";

const CASING = { color: "#fff", interactive: false };
const SELECTED = { color: "#1560d4", weight: 5.5, interactive: false, className: "selected" };
const OTHER = { color: "#7ba7ea", weight: 4, interactive: false, className: "alternative" };

function pointIn(text) {
  const pair = text.split(",").map(Number);
  return pair.length === 2 && pair.every(Number.isFinite) ? pair : null;
}

export function drawTrip(map, trip) {
  const lines = L.featureGroup().addTo(map);
  const pins = {};
  let dragged = null;
  for (const [end, letter] of [["from", "A"], ["to", "B"]]) {
    const icon = L.divIcon({ className: `pin ${end}`, html: letter, iconSize: [26, 26] });
    pins[end] = L.marker([0, 0], { icon, draggable: true, keyboard: false })
      .on("dragstart", () => (dragged = end))
      .on("dragend", () => {
        const { from, to } = { ...trip.ends, [end]: trip.textOf(pins[end].getLatLng()) };
        dragged = null;
        trip.set(from, to);
      });
  }

  trip.addEventListener("routes", () => {
    const selected = trip.routes[trip.selected];
    lines.clearLayers();
    for (const route of selected ? [...trip.routes.filter((other) => other !== selected), selected] : []) {
      const [points, style] = [route.line.map(latLngOf), route === selected ? SELECTED : OTHER];
      L.polyline(points, { ...CASING, weight: style.weight + 3.5 }).addTo(lines);
      L.polyline(points, style).addTo(lines);
    }
    for (const [end, at] of [["from", 0], ["to", -1]]) {
      const point = selected?.line.at(at) ?? pointIn(trip.ends[end]);
      if (end === dragged) continue;
      if (point) pins[end].setLatLng(latLngOf(point)).addTo(map);
      else pins[end].remove();
    }
    if (trip.reveal && selected?.line.length) {
      trip.reveal = false;
      const bounds = lines.getBounds();
      const span = map.latLngToLayerPoint(bounds.getNorthEast()).distanceTo(map.latLngToLayerPoint(bounds.getSouthWest()));
      if (!map.getBounds().contains(bounds) || span < 80) map.fitBounds(bounds, { padding: [60, 90] });
    }
  });
}
