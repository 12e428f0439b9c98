"use strict";
// One map, as templates/map.html draws it: pan, zoom, scale, north and coordinates, by mouse, touch and keys.

const MOST_SCREEN_PIXELS = 24; // for one pixel of the scene
const TAP_SLOP = 5;

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const degrees = (radians) => (radians * 180) / Math.PI;

function drawn(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function written(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

const hitTester = document.createElement("canvas").getContext("2d");

/** Whether a path, or its SVG data, holds a point. */
function encloses(path, { x, y }) {
  return hitTester.isPointInPath(path instanceof Path2D ? path : new Path2D(path), x, y, "evenodd");
}

class MapView {
  /** Several maps may share a camera. Its x and y are the view's middle as shares of the map; at zoom 1 all of it fits. */
  constructor(element, camera) {
    this.element = element;
    this.camera = camera;
    camera.maps.push(this);
    this.view = JSON.parse(element.querySelector(".view").textContent);
    this.toUnits = new DOMMatrix(this.view.matrix);
    this.layers = [...element.querySelectorAll(".layer")];
    this.listenToPointers();
    this.listenToKeys();
    new ResizeObserver(() => this.draw()).observe(element);
  }

  part(name) {
    return this.element.querySelector(`.${name}`);
  }

  /** Screen pixels to a unit of the map, at zoom 1. */
  get fit() {
    const [width, height] = this.view.size;
    return 0.96 * Math.min(this.element.clientWidth / width, this.element.clientHeight / height);
  }

  /** From the map's units to the screen. */
  get lens() {
    const scale = this.fit * this.camera.zoom;
    const left = this.element.clientWidth / 2 - scale * this.camera.x * this.view.size[0];
    const top = this.element.clientHeight / 2 - scale * this.camera.y * this.view.size[1];
    return new DOMMatrix([scale, 0, 0, scale, left, top]);
  }

  get toScreen() {
    return this.lens.multiply(this.toUnits);
  }

  /** The scene's column and row under a point of the screen. */
  pixelAt(point) {
    return this.toScreen.inverse().transformPoint(point);
  }

  holds({ x, y }) {
    return x >= 0 && y >= 0 && x < this.view.shape[1] && y < this.view.shape[0];
  }

  /** The unit vector of the vertical at a pixel. */
  normalAt({ x, y }) {
    const { normals, shape } = this.view;
    const cells = normals.length - 1;
    const [down, across] = [(y / shape[0]) * cells, (x / shape[1]) * cells];
    const [i, j] = [down, across].map((at) => clamp(Math.floor(at), 0, cells - 1));
    const along = (row, k) => row[j][k] + (across - j) * (row[j + 1][k] - row[j][k]);
    const normal = [0, 1, 2].map((k) => along(normals[i], k) * (i + 1 - down) + along(normals[i + 1], k) * (down - i));
    return normal.map((part) => part / Math.hypot(...normal));
  }

  placeOf(pixel) {
    if (!this.view.normals) return `row ${Math.floor(pixel.y)}, column ${Math.floor(pixel.x)}`;
    const [x, y, z] = this.normalAt(pixel);
    const angle = (radians, sides) => `${Math.abs(degrees(radians)).toFixed(3)}°${sides[+(radians < 0)]}`;
    return `${angle(Math.asin(z), "NS")} ${angle(Math.atan2(y, x), "EW")}`;
  }

  /** Zoom by a factor, with what was under one point of the screen ending up under another. */
  move(factor, from = this.middle, to = from) {
    const held = this.lens.inverse().transformPoint(from);
    const zoom = this.allowed(this.camera.zoom * factor), scale = this.fit * zoom;
    const x = (held.x - (to.x - this.middle.x) / scale) / this.view.size[0];
    const y = (held.y - (to.y - this.middle.y) / scale) / this.view.size[1];
    if (factor < 1 && zoom === 1) this.look(0.5, 0.5, 1);
    else this.look(x, y, zoom);
    this.element.dispatchEvent(new Event("map-change", { bubbles: true }));
  }

  allowed(zoom) {
    const deepest = MOST_SCREEN_PIXELS / (this.fit * Math.hypot(this.toUnits.a, this.toUnits.b));
    return clamp(zoom, 1, Math.max(2, deepest));
  }

  look(x, y, zoom) {
    Object.assign(this.camera, { x: clamp(x, 0, 1), y: clamp(y, 0, 1), zoom: this.allowed(zoom) });
    for (const map of this.camera.maps) map.draw();
  }

  /** Give a layer other content: a `picture` in a `box` of pixels, or the SVG data of a `path`. */
  fill(name, { picture, box, path }) {
    const part = this.element.querySelector(`.layer[data-layer="${name}"] ${picture ? "image" : "path"}`);
    const attributes = picture ? { x: box[0], y: box[1], width: box[2], height: box[3], href: picture } : { d: path };
    for (const [key, value] of Object.entries(attributes)) part.setAttribute(key, value);
  }

  /** Highlight an outline, or none if it is empty. */
  pick(path) {
    this.element.querySelector(".picked path").setAttribute("d", path);
  }

  /** The title of the uppermost area that is drawn under the layers at a pixel, such as land. */
  maskAt(pixel) {
    const areas = [...this.element.querySelectorAll(".group-mask path")];
    return areas.findLast((area) => area.isPointInFill(new DOMPoint(pixel.x, pixel.y)))?.dataset.title;
  }

  get middle() {
    return { x: this.element.clientWidth / 2, y: this.element.clientHeight / 2 };
  }

  /** Bring a box of the scene's pixels to the middle, with room around it. */
  frame([left, top, right, bottom]) {
    const toScreen = this.toScreen;
    const side = Math.max(right - left, bottom - top, 40) * Math.hypot(toScreen.a, toScreen.b);
    const middle = toScreen.transformPoint({ x: (left + right) / 2, y: (top + bottom) / 2 });
    this.move(Math.min(this.middle.x, this.middle.y) / side, middle, this.middle);
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!width || !height) return;
    const { a: scale, e: left, f: top } = this.lens;
    const box = [-left, -top, width, height].map((length) => length / scale).join(" ");
    for (const layer of this.layers) layer.setAttribute("viewBox", box);
    const toScreen = this.toScreen;
    this.element.classList.toggle("zoomed", this.camera.zoom > 1);
    this.element.classList.toggle("close", Math.hypot(toScreen.a, toScreen.b) * this.view.step > 3);
    this.drawScale();
    if (this.view.normals) this.drawGraticule(toScreen, width, height);
  }

  /** The scale bar and the north arrow, which are true at the view's middle. */
  drawScale() {
    const { x, y } = this.middle;
    const middle = this.pixelAt(this.middle);
    const near = { x: clamp(middle.x, 0, this.view.shape[1]), y: clamp(middle.y, 0, this.view.shape[0]) };
    const [right, up] = [{ x: x + 1, y }, { x, y: y - 1 }].map((point) => {
      const pixel = this.pixelAt(point);
      return { x: near.x + pixel.x - middle.x, y: near.y + pixel.y - middle.y };
    });
    let perScreenPixel = Math.hypot(right.x - near.x, right.y - near.y) * (this.view.spacing_m ?? 1);
    if (this.view.normals) {
      const [here, east, north] = [near, right, up].map((pixel) => this.normalAt(pixel));
      const earthRadiusM = 6356752 / (1 - 0.00669438 * here[2] ** 2);
      perScreenPixel = earthRadiusM * Math.hypot(...here.map((part, k) => part - east[k]));
      this.part("north").style.rotate = `${Math.atan2(east[2] - here[2], north[2] - here[2])}rad`;
    }
    const most = perScreenPixel * Math.min(150, 0.6 * x);
    const power = 10 ** Math.floor(Math.log10(most));
    const length = power * [5, 2, 1].find((factor) => factor * power <= most);
    const metres = length >= 1000 ? `${length / 1000} km` : `${length} m`;
    this.part("scale").textContent = this.view.spacing_m ? metres : `${length} px`;
    this.part("scale").style.width = `${length / perScreenPixel}px`;
  }

  drawGraticule(toScreen, width, height) {
    const svg = this.part("graticule");
    svg.replaceChildren();
    const taken = [];
    for (const line of this.view.graticule.filter((line) => !line.fine || this.camera.zoom > 3)) {
      const points = line.points.map(([x, y]) => toScreen.transformPoint({ x, y }));
      const listed = points.map(({ x, y }) => `${x},${y}`).join(" ");
      for (const kind of ["casing", ""]) drawn(svg, "polyline", { class: kind, points: listed });
      const axis = line.parallel ? "x" : "y";
      if (points[0][axis] > points.at(-1)[axis]) points.reverse();
      const margin = 4 + 4 * line.label.length;
      const at = firstInside(points, [margin, 12], [width - margin - 44, height - 52]);
      if (at && taken.every(({ x, y }) => Math.abs(x - at.x) > 2 * margin || Math.abs(y - at.y) > 16)) {
        taken.push({ ...at, label: line.label });
      }
    }
    for (const { x, y, label } of taken) drawn(svg, "text", { x, y: y + 4 }, label);
  }

  /** The event's place in the map. */
  pointOf(event) {
    const box = this.element.getBoundingClientRect();
    return { x: event.clientX - box.left, y: event.clientY - box.top };
  }

  /** Other scripts hear of pointing and tapping as events that hold the pixel, or null outside the scene. */
  tell(kind, point) {
    const pixel = point && this.pixelAt(point);
    const detail = { map: this, point, pixel: pixel && this.holds(pixel) ? pixel : null };
    this.element.dispatchEvent(new CustomEvent(kind, { detail, bubbles: true }));
  }

  listenToPointers() {
    const fingers = new Map();
    let travel = 0;
    const grip = () => {
      const [a, b = a] = fingers.values();
      return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, span: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
    };
    const on = (kind, listener) => this.element.addEventListener(kind, listener, { passive: false });
    const onControl = (event) => event.target.closest("button, .divider");
    on("pointerdown", (event) => {
      if (event.button || onControl(event)) return;
      this.element.classList.remove("keyed");
      travel = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, this.pointOf(event));
      this.element.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      this.element.classList.remove("keyed");
      if (!fingers.has(event.pointerId)) return this.tell("map-point", onControl(event) ? null : this.pointOf(event));
      const before = grip();
      fingers.set(event.pointerId, this.pointOf(event));
      const after = grip();
      travel += Math.hypot(after.x - before.x, after.y - before.y);
      // On a touch screen, one finger on the whole scene scrolls the page.
      if (event.pointerType === "touch" && fingers.size === 1 && this.camera.zoom === 1) return;
      this.move(after.span / before.span, before, after);
      this.tell("map-point", event.pointerType === "mouse" ? after : null);
    });
    on("pointerup", (event) => {
      if (!fingers.delete(event.pointerId) || travel > TAP_SLOP) return;
      for (const kind of ["map-point", "map-tap"]) this.tell(kind, this.pointOf(event));
    });
    on("pointercancel", (event) => fingers.delete(event.pointerId));
    on("pointerleave", (event) => event.pointerType === "mouse" && this.tell("map-point", null));
    on("dblclick", (event) => onControl(event) || this.move(2, this.pointOf(event)));
    on("wheel", (event) => {
      // With the whole scene in view there is nothing to zoom out to, so the page scrolls on.
      if (event.deltaY > 0 && this.camera.zoom === 1 && !event.ctrlKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
      this.move(2 ** (-clamp(pixels, -300, 300) / 300), this.pointOf(event));
    });
  }

  /** The keys read the place in the middle of the view, which a cross then marks. */
  listenToKeys() {
    const pan = (right, down) => ({ shiftKey }) => {
      const { x, y } = this.middle, step = shiftKey ? 8 : 80;
      this.move(1, { x: x + step * right, y: y + step * down }, this.middle);
    };
    const actions = {
      "+": () => this.move(1.6),
      "=": () => this.move(1.6),
      "-": () => this.move(1 / 1.6),
      0: () => this.move(0),
      ArrowLeft: pan(-1, 0),
      ArrowRight: pan(1, 0),
      ArrowUp: pan(0, -1),
      ArrowDown: pan(0, 1),
      Enter: () => this.tell("map-tap", this.middle),
    };
    const aim = (keyed) => {
      this.element.classList.toggle("keyed", keyed);
      this.tell("map-point", keyed ? this.middle : null);
    };
    this.element.addEventListener("keydown", (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
      if (event.key === "Enter" && event.target !== this.element) return;
      event.preventDefault();
      actions[event.key](event);
      aim(true);
    });
    this.element.addEventListener("focus", () => this.element.matches(":focus-visible") && aim(true));
    this.element.addEventListener("blur", () => this.element.matches(".keyed") && aim(false));
    for (const button of this.element.querySelectorAll("button")) button.onclick = actions[button.value];
  }
}

/** Where a line first enters a box, or null. */
function firstInside(points, lows, highs) {
  for (let i = 1; i < points.length; i++) {
    const [start, end] = [points[i - 1], points[i]];
    let [enter, leave] = [0, 1];
    ["x", "y"].forEach((axis, k) => {
      const crossings = [lows[k], highs[k]].map((edge) => (edge - start[axis]) / (end[axis] - start[axis]));
      enter = Math.max(enter, Math.min(...crossings));
      leave = Math.min(leave, Math.max(...crossings));
    });
    if (enter <= leave) return { x: start.x + enter * (end.x - start.x), y: start.y + enter * (end.y - start.y) };
  }
  return null;
}
