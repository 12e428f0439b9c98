"use strict";
// Picking a chart polygon or a dark spot, on the map or from a list.

const [{ root, layers: switches, maps: [sceneMap] }] = viewers;
const places = JSON.parse(document.getElementById("places").textContent).map((place) => {
  const outline = document.getElementById(place.key).getAttribute("d");
  return { ...place, outline, shape: new Path2D(outline) };
});
const inspector = document.querySelector(".inspector");
let pinned = null;
let inspected = null;

function placeAt(pixel) {
  const showing = SIDES.flatMap((side) => switches.shownOn(side));
  const under = ({ layers, shape }) => layers.some((name) => showing.includes(name)) && encloses(shape, pixel);
  return (pixel && places.findLast(under)) ?? null;
}

/** The WMO oval: total, then partial concentrations, stages and forms; a trace and a fourth stage stand outside. */
function drawEgg(svg, egg) {
  const symbol = (text, x, y, room) => {
    const shown = text.replace(/\.$/, "•").replace("^", "▲•");
    const element = drawn(svg, "text", { x, y }, shown);
    if (shown.length * 9.5 > room) element.style.fontSize = `${room / shown.length / 0.6}px`;
  };
  drawn(svg, "ellipse", { cx: 66, cy: 68, rx: 51, ry: 65 });
  for (const y of [38, 68, 98]) {
    const half = 51 * Math.sqrt(1 - ((y - 68) / 65) ** 2);
    drawn(svg, "path", { d: `M${66 - half} ${y}h${2 * half}` });
  }
  symbol(egg.total, 66, 29, 50);
  [egg.partials, egg.stages, egg.forms].forEach((row, i) => {
    const pitch = row.length < 3 ? 32 : [28, 28, 24][i];
    const across = (j) => 66 + pitch * (j - (row.length - 1) / 2);
    row.forEach((text, j) => symbol(text, across(j), [59, 89, 116][i], row.length > 1 ? pitch : 50));
  });
  if (egg.trace) symbol(egg.trace, 3, 89, 20);
  if (egg.remainder) symbol(egg.remainder, 129, 89, 20);
}

function inspect(place) {
  if (place === inspected) return;
  inspected = place;
  sceneMap.pick(place?.outline ?? "");
  for (const element of document.querySelectorAll("[data-key]")) {
    element.classList.toggle("current", element.dataset.key === place?.key);
  }
  inspector.hidden = !place;
  if (!place) return;
  inspector.replaceChildren();
  written(inspector, "h3", place.title);
  if (place.egg) drawEgg(drawn(inspector, "svg", { class: "egg", viewBox: "-8 0 148 136" }), place.egg);
  const table = written(inspector, "table");
  const head = place.columns ? written(written(table, "thead"), "tr") : null;
  for (const title of place.columns ?? []) written(head, "th", title, "number");
  const body = written(table, "tbody");
  for (const { title, colour, values } of place.rows) {
    const row = written(body, "tr");
    const name = written(row, "th", "", "nowrap");
    if (colour) written(name, "i", "", "swatch").style.background = colour;
    name.append(title);
    for (const value of values) written(row, "td", value, "number");
  }
  if (place.note) written(inspector, "p", place.note, "note");
}

root.addEventListener("map-point", ({ detail: { pixel } }) => inspect(placeAt(pixel) ?? pinned));

root.addEventListener("map-tap", ({ detail: { pixel } }) => {
  const place = placeAt(pixel);
  pinned = place === pinned ? null : place;
  inspect(pinned);
});

document.addEventListener("keydown", ({ key }) => key === "Escape" && inspect((pinned = null)));

document.addEventListener("click", ({ target }) => {
  const place = places.find(({ key }) => key === target.closest("[data-key]")?.dataset.key);
  if (!place) return;
  switches.choose(place.layers[0]);
  switches.show();
  sceneMap.frame(place.box);
  inspect((pinned = place));
  sceneMap.element.scrollIntoView({ block: "nearest" });
});
