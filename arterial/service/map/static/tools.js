// What pointing at the map does: it names a road, sets the trip's ends, or closes a road.

import { CLOSED, COLOURS, FREE } from "./levels.js";
import { json, oneAtATime, pause } from "./service.js";
import { count, duration, element, sentence } from "./text.js";

const REACH = 24; // pixels

const chosen = (name) => document.querySelector(`[name=${name}]:checked`).value;
const titleOf = ({ name, links: [link] }) => name || `The road from ${link.from} to ${link.to}`;
const isShut = (link) => link.seconds === null && link.base_seconds !== null;

function describe(road) {
  const lines = road.links.slice(0, 4).map((link) => {
    const [now, usual] = [link.seconds, link.base_seconds].map((time) => (time === null ? "closed" : duration(time)));
    return `${link.from} → ${link.to}: ${now}${now === usual ? "" : `, usually ${usual}`}`;
  });
  const card = document.createElement("div");
  card.append(Object.assign(document.createElement("b"), { textContent: road.name }), lines.join("\n"));
  return card;
}

export function addLegend(roads, { slowdowns, subdomains }) {
  const labels = ["free", ...slowdowns.map((slowdown) => `${slowdown}×`), "closed"];
  for (let level = FREE; level <= CLOSED; level++) {
    const item = Object.assign(document.createElement("li"), { textContent: labels[level - FREE] });
    item.style.setProperty("--swatch", COLOURS[level]);
    element("levels").append(item);
  }
  element("boundary").textContent = `${count(roads.network.boundary.size)} boundary nodes, ${subdomains} subdomains`;
  const show = () => {
    element("boundary").hidden = !(element("levels").hidden = chosen("layer") !== "delay");
    roads.showLayer(chosen("layer"));
  };
  element("legend").onchange = show;
  show();
}

/** `written` is told the version that a closure or a reopening made. */
export function addTools(roads, trip, written) {
  const { map } = roads;
  const container = map.getContainer();
  const highlight = L.polyline([], { color: COLOURS[CLOSED], opacity: 0.35, weight: 11, interactive: false }).addTo(map);
  const tooltip = L.tooltip({ direction: "top", offset: [0, -14] });
  const say = (text) => (element("hint").textContent = text);
  let pointed = null;

  function hint() {
    if (chosen("tool") === "close") say("Click a road to close it both ways, or to reopen it.");
    else say(trip.nextEnd === "from" ? "Click where a trip starts, or drag A or B." : "Click where it ends.");
  }

  const label = oneAtATime(async () => {
    const number = pointed;
    await pause(200); // for the pointer to come to rest
    if (number === null || number !== pointed) return;
    const road = await json(`map/roads/${number}`).catch(() => null);
    if (!road || number !== pointed) return;
    tooltip.setLatLng(highlight.getCenter()).setContent(describe(road)).addTo(map);
  });

  function pointAt(latLng) {
    const road = latLng && roads.nearest(latLng, REACH);
    if (road === pointed) return;
    pointed = road;
    tooltip.remove();
    highlight.setLatLngs(road === null ? [] : roads.lineOf(road));
    label();
  }

  async function toggle(number) {
    if (number === null) return say("There is no road there.");
    try {
      const road = await json(`map/roads/${number}`);
      if (road.links.every((link) => link.base_seconds === null)) {
        return say(`${titleOf(road)} is closed in the network itself.`);
      }
      const closed = !road.links.some(isShut);
      const links = closed ? road.links : road.links.filter(isShut);
      const body = JSON.stringify(links.map((link) => ({ link: link.id, closed })));
      const result = await json("v1/updates", {}, { method: "POST", body });
      if (result.applied < links.length) throw new Error(result.errors[0]?.reason ?? "a later observation holds");
      say(`${titleOf(road)} is ${closed ? "closed. Click it again to reopen it." : "open again."}`);
      label();
      written(result.version).catch(() => {}); // the next poll tries again
    } catch (error) {
      say(`That did not work. ${sentence(error.message)}`);
    }
  }

  function click(latLng) {
    if (chosen("tool") === "close") toggle(roads.nearest(latLng, REACH));
    else trip.choose(latLng);
  }

  map.on("click", (event) => click(event.latlng));
  map.on("mousemove", (event) => event.originalEvent.buttons || pointAt(event.latlng));
  map.on("mouseout movestart", () => pointAt(null));
  map.on("moveend", () => container.matches(":focus-visible") && pointAt(map.getCenter()));
  container.addEventListener("keydown", (event) => {
    if (event.target !== container || event.repeat || !["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    click(map.getCenter());
  });
  element("tools").onchange = hint;
  trip.addEventListener("ends", hint);
  hint();
}
