// A worker that paints the roads, so that the page never waits for it. It gets the network, and then views.

import { CLOSED, COLOURS, FREE, backward, forward, isClosed } from "./levels.js";

const GREYS = ["#d0d6de", "#b9c2ce", "#9faab9", "#8793a5"]; // by rank
const WIDTHS = [0.75, 1.1, 1.7, 2.4];
// Okabe and Ito's colours. Each subdomain also bears its number.
const SUBDOMAINS = ["#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#b8ac1e", "#777777"];
const MOST_SIGNS = 300; // past this many, signs on closed roads would hide the map
const BATCH = 64; // lines per stroke: the cost of one stroke grows faster than its length

const canvas = new OffscreenCanvas(1, 1);
const pen = canvas.getContext("2d", { willReadFrequently: true }); // a GPU would share its time with the page
let network;
let ground = {}; // the roads without their delays, kept for as long as the view stays

onmessage = ({ data }) => {
  if (data.network) network = data.network;
  else {
    const picture = paint(data.view, data.delays);
    postMessage(picture, [picture]);
  }
};

function paint(view, delays) {
  canvas.width = Math.round(view.width * view.density);
  canvas.height = Math.round(view.height * view.density);
  const key = JSON.stringify(view);
  if (ground.key === key) pen.drawImage(ground.picture, 0, 0);
  pen.scale(view.density, view.density);
  pen.lineCap = "round";
  if (ground.key !== key) {
    ground.picture?.close();
    ground = { key, ...project(view) };
    paintGround(view);
    ground.picture = canvas.transferToImageBitmap();
    return paint(view, delays);
  }
  if (view.layer === "delay") paintDelays(delays);
  paintClosures(ground.roads.filter((road) => isClosed(delays[road])));
  return canvas.transferToImageBitmap();
}

/** The nodes in pixels, the roads in sight, and how thick a road is. A node without a place is NaN. */
function project({ left, top, width, height, scale }) {
  const { points, ends, spacing } = network;
  const x = new Float64Array(points.length / 2);
  const y = new Float64Array(points.length / 2);
  for (let node = 0; node < x.length; node++) {
    x[node] = points[2 * node] * scale - left;
    y[node] = points[2 * node + 1] * scale - top;
  }
  const roads = [];
  for (let road = 0; road < ends.length / 2; road++) {
    const [a, b] = [ends[2 * road], ends[2 * road + 1]];
    const across = Math.max(x[a], x[b]) >= 0 && Math.min(x[a], x[b]) <= width;
    if (across && Math.max(y[a], y[b]) >= 0 && Math.min(y[a], y[b]) <= height) roads.push(road);
  }
  return { x, y, roads, boldness: Math.min(Math.max(Math.sqrt((spacing * scale) / 7), 0.55), 3) };
}

/** Strokes roads, each moved `aside` pixels to the right of its forward direction. */
function stroke(roads = [], colour, width, aside = 0) {
  const { x, y } = ground;
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  for (let first = 0; first < roads.length; first += BATCH) {
    pen.beginPath();
    for (const road of roads.slice(first, first + BATCH)) {
      const [a, b] = [network.ends[2 * road], network.ends[2 * road + 1]];
      const shift = aside && aside / (Math.hypot(x[b] - x[a], y[b] - y[a]) || 1);
      const [dx, dy] = [(y[a] - y[b]) * shift, (x[b] - x[a]) * shift];
      pen.moveTo(x[a] + dx, y[a] + dy);
      pen.lineTo(x[b] + dx, y[b] + dy);
    }
    pen.stroke();
  }
}

function disc(x, y, radius, fill, outline) {
  Object.assign(pen, { fillStyle: fill, strokeStyle: outline, lineWidth: 1.5 });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
}

/** A list of the items for each key, where keys are small whole numbers. It has holes. */
function grouped(items, keyOf) {
  const groups = [];
  for (const item of items) (groups[keyOf(item)] ??= []).push(item);
  return groups;
}

function paintGround({ layer }) {
  const { ends, ranks, subdomains, boundary } = network;
  const { x, y, boldness } = ground;
  const subdomainOf = (road) => subdomains[ends[2 * road]];
  const colourOf = (subdomain) => SUBDOMAINS[subdomain % SUBDOMAINS.length];
  grouped(ground.roads, (road) => ranks[road]).forEach((roads, rank) => {
    const width = WIDTHS[rank] * boldness;
    if (layer === "delay") stroke(roads, GREYS[rank], width);
    else grouped(roads, subdomainOf).forEach((part, subdomain) => stroke(part, colourOf(subdomain), width));
  });
  if (layer === "delay") return;
  for (const node of boundary) disc(x[node], y[node], 1.5 + 1.5 * boldness, "#fff", COLOURS[CLOSED]);
  Object.assign(pen, { font: "bold 13px sans-serif", textAlign: "center", textBaseline: "middle" });
  grouped(ground.roads, subdomainOf).forEach((roads, subdomain) => {
    const middle = (axis) => Float64Array.from(roads, (road) => axis[ends[2 * road]]).sort()[roads.length >> 1];
    const centre = [middle(x), middle(y)];
    disc(...centre, 13, "#fff", colourOf(subdomain));
    pen.fillStyle = COLOURS[CLOSED];
    pen.fillText(subdomain, ...centre);
  });
}

/** The worse delay lies on top. Close up, each direction of a two-way road has its own side. */
function paintDelays(delays) {
  const slow = ground.roads.filter((road) => Math.max(forward(delays[road]), backward(delays[road])) > FREE);
  const byDelays = grouped(slow, (road) => delays[road]);
  for (let level = FREE + 1; level < CLOSED; level++) {
    byDelays.forEach((roads, byte) => {
      const sides = [forward(byte) === level && 1, backward(byte) === level && -1].filter(Boolean);
      if (!sides.length) return;
      const isSplit = ground.boldness > 1.6 && forward(byte) && backward(byte);
      grouped(roads, (road) => network.ranks[road]).forEach((part, rank) => {
        const width = (WIDTHS[rank] + 0.22 * (level - FREE)) * ground.boldness;
        if (!isSplit) stroke(part, COLOURS[level], width);
        else for (const side of sides) stroke(part, COLOURS[level], 0.65 * width, side * 0.42 * width);
      });
    });
  }
}

function paintClosures(roads) {
  const { x, y, boldness } = ground;
  stroke(roads, COLOURS[CLOSED], 3 * boldness);
  if (roads.length > MOST_SIGNS) return;
  for (const road of roads) {
    const [a, b] = [network.ends[2 * road], network.ends[2 * road + 1]];
    const middle = [(x[a] + x[b]) / 2, (y[a] + y[b]) / 2];
    disc(...middle, 8, COLOURS[CLOSED], "#fff");
    pen.fillStyle = "#fff";
    pen.fillRect(middle[0] - 4.5, middle[1] - 1.25, 9, 2.5);
  }
}
