"use strict";
// The index's maps: choosing a day, and reading its cells. region_map.py makes the data; pixels are the grid's cells.

/** A day's cells, from its readout.js. A page on disk may load a script, but may neither fetch nor read a picture. */
async function loadCells(url) {
  const script = Object.assign(document.createElement("script"), { src: url });
  await new Promise((onload, onerror) => document.head.append(Object.assign(script, { onload, onerror })))
    .finally(() => script.remove());
  const { cells } = script;
  for (const [name, packed] of Object.entries(cells.planes)) {
    const stream = new Blob([Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))]).stream();
    const bytes = await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
    cells.planes[name] = new (bytes.byteLength > cells.shape[0] * cells.shape[1] ? Uint16Array : Uint8Array)(bytes);
  }
  return cells;
}

class Days {
  constructor(viewer) {
    this.viewer = viewer;
    [this.map] = viewer.maps;
    this.data = JSON.parse(this.find("script.days").textContent);
    this.slider = this.find(".when [type=range]");
    this.field = this.find(".when [type=date]");
    this.asked = "";
    this.pinned = null;
    this.listen();
    this.goTo("");
    viewer.readers.push((map, pixel) => this.linesAt(pixel));
    viewer.keep("date", () => this.asked, (date) => this.goTo(date));
    viewer.keep("place", () => this.pinned?.join() ?? "", (text) => this.pin(numbersIn(text, 2)));
  }

  find(selector) {
    return this.viewer.root.querySelector(selector);
  }

  all(selector) {
    return [...this.viewer.root.querySelectorAll(selector)];
  }

  listen() {
    const { slider, field, viewer: { root } } = this;
    const choose = (date) => {
      this.goTo(date);
      address.changed();
    };
    const step = (count) => choose(this.data.days[+slider.value + count].date);
    slider.oninput = () => step(0);
    this.find(".earlier").onclick = () => step(-1);
    this.find(".later").onclick = () => step(1);
    field.oninput = () => field.value && choose(field.value);
    field.onblur = () => (field.value = this.day.date);
    this.find(".series").onclick = ({ target }) => {
      if (!target.dataset.key) return;
      choose(target.dataset.key);
      this.find(".day").scrollIntoView({ block: "nearest" });
    };
    const pin = (pixel) => {
      this.pin(pixel && [pixel.x, pixel.y].map(Math.floor));
      address.changed();
    };
    root.addEventListener("map-tap", ({ detail: { pixel } }) => pin(pixel));
    root.addEventListener("keydown", ({ key }) => key === "Escape" && pin(null));
    this.find(".inspector button").onclick = () => pin(null);
  }

  /** Show the day that is nearest to a date, or the last day if that is no date. Only that day's files are loaded. */
  goTo(date) {
    const { days } = this.data, wanted = /^\d{4}-\d\d-\d\d$/.test(date) ? Date.parse(date) : NaN;
    const distance = (day) => Math.abs(Date.parse(day.date) - wanted);
    const day = days.reduceRight((best, other) => (distance(other) < distance(best) ? other : best));
    this.asked = Number.isNaN(wanted) ? "" : date;
    this.find(".missing").hidden = [day.date, ""].includes(this.asked);
    this.find(".missing").textContent = `There is no map of ${this.asked}. The nearest is of ${day.date}.`;
    // A date that is being typed passes through others on its way.
    if (document.activeElement !== this.field) this.field.value = day.date;
    this.slider.value = days.indexOf(day);
    this.slider.setAttribute("aria-valuetext", day.date);
    this.find(".earlier").disabled = day === days[0];
    this.find(".later").disabled = day === days.at(-1);
    if (day !== this.day) this.show(day);
  }

  show(day) {
    this.day = day;
    this.cells = this.loading = null;
    const folder = `${this.data.folder}/${day.date}`;
    for (const [name, file] of Object.entries(this.data.pictures)) {
      this.map.fill(name, { picture: `${folder}/${file}`, box: day.box });
    }
    for (const [name, doubted] of [["scenes", false], ["review", true]]) {
      const scenes = day.scenes.filter((scene) => scene.tags.includes("needs review") === doubted);
      this.map.fill(name, { path: scenes.map((scene) => scene.outline).join("") });
    }
    day.areas.forEach((km2, index) => (this.all(".areas td")[index].textContent = `${km2.toLocaleString("en")} km²`));
    const outdated = day.scenes.filter(({ tags }) => tags.includes("outdated")).length;
    this.find(".count").textContent = day.scenes.length + (outdated ? `, of which ${outdated} outdated` : "");
    for (const link of this.all("[data-file]")) {
      const file = link.dataset.file || day.mosaic;
      Object.assign(link, { hidden: !file, download: `${day.date}_${file}` });
      if (file) link.href = `${folder}/${file}`;
      else link.removeAttribute("href");
    }
    for (const point of this.all(".point.chosen")) point.classList.remove("chosen");
    for (const point of this.all(`.point[data-key="${day.date}"]`)) point.classList.add("chosen");
    this.list(this.find(".passes"), day.scenes);
    this.reread();
  }

  /** Fill a list with scenes, each of which leads to its report if it still has one. */
  list(parent, scenes) {
    parent.replaceChildren();
    for (const { name, time, tags, outline } of scenes) {
      const item = written(parent, "li"), gone = tags.includes("archived");
      const label = written(item, gone ? "span" : "a", `${time} ${name}`.trim(), "scene");
      Object.assign(label, { title: name }, gone || { href: `./${encodeURIComponent(name)}/report.html` });
      for (const tag of tags) written(item, "span", tag, `tag ${{ "needs review": "bad", outdated: "warn" }[tag] ?? ""}`);
      item.onpointerenter = () => this.map.pick(outline);
      item.onpointerleave = () => this.markPinned();
    }
  }

  /** A cell's values and source; null if it was not observed, and undefined while that is not known. */
  cellAt({ x, y }) {
    const { day, data } = this;
    this.loading ??= loadCells(`${data.folder}/${day.date}/${data.readout}`).catch(() => null).then((cells) => {
      if (day !== this.day) return;
      this.cells = cells;
      this.reread();
    });
    if (!this.cells) return undefined;
    const { box: [left, top, width, height], shape: [rows, columns], planes, sources } = this.cells;
    const column = Math.floor(((x + data.corner[0] - left) / width) * columns);
    const row = Math.floor(((y + data.corner[1] - top) / height) * rows);
    const at = row * columns + column;
    if (column < 0 || column >= columns || !planes.source[at]) return null;
    const values = Object.entries(planes).map(([name, plane]) => [name, plane[at]]);
    return { ...Object.fromEntries(values), ...sources[planes.source[at] - 1] };
  }

  /** What a cell is, in a few words. */
  titleOf(cell, pixel) {
    if (cell === undefined) return "";
    if (cell === null) return this.map.maskAt(pixel) ?? "outside the region";
    const { types, statuses } = this.data;
    return [`${cell.concentration}% ice`, types[cell.type], statuses[cell.status]].filter(Boolean).join(" · ");
  }

  linesAt(pixel) {
    const cell = this.cellAt(pixel);
    return [this.titleOf(cell, pixel), cell && `${cell.time} ${cell.scenes.join(" or ")}`];
  }

  pin(place) {
    this.pinned = place && this.map.holds({ x: place[0], y: place[1] }) ? place : null;
    this.reread();
  }

  markPinned() {
    this.map.pick(this.pinned ? `M${this.pinned}h1v1h-1z` : "");
  }

  /** Bring the readout up to date, and the card of the pinned cell, which lists all scenes that cover it. */
  reread() {
    this.viewer.read();
    this.markPinned();
    this.find(".inspector").hidden = !this.pinned;
    if (!this.pinned) return;
    const pixel = { x: this.pinned[0] + 0.5, y: this.pinned[1] + 0.5 }, cell = this.cellAt(pixel);
    this.find(".inspector h3").textContent = this.titleOf(cell, pixel);
    this.find(".inspector .note").textContent = this.map.placeOf(pixel) + (cell ? ` · confidence ${cell.confidence}%` : "");
    const sources = this.day.scenes.filter(({ name }) => cell?.scenes.includes(name));
    const others = this.day.scenes.filter((scene) => !sources.includes(scene) && encloses(scene.outline, pixel));
    this.list(this.find(".sources"), sources.map((scene) => ({ ...scene, time: cell.time })));
    this.list(this.find(".others"), others);
  }
}

for (const viewer of viewers) new Days(viewer);
