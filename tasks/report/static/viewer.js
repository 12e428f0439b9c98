"use strict";
// A viewer is an element with `data-viewer`: its maps, one form of switches, their readout and its part of the address.
// A page's own script adds to `readers`, fills layers with `MapView.fill`, and hears map-point and map-tap on `root`.

const probe = document.createElement("canvas").getContext("2d", { willReadFrequently: true });

/** What a layer's legend calls the colour at a pixel. A browser lets only pictures inside the page be read so. */
function titleAt(map, name, pixel) {
  const image = map.element.querySelector(name === "mask" ? ".group-mask image" : `.layer[data-layer="${name}"] image`);
  if (!image || !map.view.titles[name]) return null;
  probe.resetTransform();
  probe.clearRect(0, 0, 1, 1);
  probe.imageSmoothingEnabled = false;
  probe.drawImage(image, 0.5 - pixel.x, 0.5 - pixel.y, map.view.shape[1], map.view.shape[0]);
  const [red, green, blue, alpha] = probe.getImageData(0, 0, 1, 1).data;
  return alpha ? map.view.titles[name][`#${((red << 16) | (green << 8) | blue).toString(16).padStart(6, "0")}`] : null;
}

class Viewer {
  constructor(root) {
    this.root = root;
    this.camera = { x: 0.5, y: 0.5, zoom: 1, maps: [] };
    this.maps = [...root.querySelectorAll(".map")].map((element) => new MapView(element, this.camera));
    this.layers = new Layers(root, this.maps);
    /** Each is given a map, a pixel and the names of the layers shown there, and gives lines of text or nothing. */
    this.readers = [(map, pixel, names) => ["mask", ...names].map((name) => titleAt(map, name, pixel)).find(Boolean)];
    this.pointed = null;
    root.addEventListener("map-point", ({ detail }) => {
      this.pointed = detail.point && detail;
      this.read();
    });
    root.addEventListener("map-change", () => {
      this.read();
      address.changed();
    });
    this.keepView();
  }

  /** Keep a text in the address. The value of `data-viewer` ends the key, and sets a page's viewers apart. */
  keep(key, read, restore) {
    address.keep(key + this.root.dataset.viewer, read, (text) => {
      restore(text);
      this.layers.show();
    });
  }

  keepView() {
    const { camera, layers } = this, { opacity } = layers.fields;
    const view = () => [camera.x.toFixed(5), camera.y.toFixed(5), camera.zoom.toFixed(3)].map(Number).join();
    this.keep("view", view, (text) => this.maps[0].look(...(numbersIn(text, 3) ?? [0.5, 0.5, 1])));
    this.keep("layers", () => layers.chosen.join(), (text) => (layers.chosen = text.split(",")));
    this.keep("swipe", () => layers.swipe, (text) => (layers.swipe = text));
    if (opacity) this.keep("opacity", () => opacity.value, (text) => (opacity.value = text));
  }

  /** Show in each map's corner what lies at the place that is pointed at. */
  read() {
    const { map: pointed, point } = this.pointed ?? {};
    for (const map of this.maps) {
      const pixel = point && map.pixelAt(point), readout = map.part("readout");
      readout.hidden = !pixel || !map.holds(pixel);
      if (readout.hidden) continue;
      const names = this.layers.shownAt(pointed, point);
      const lines = [...this.readers.flatMap((reader) => reader(map, pixel, names)), map.placeOf(pixel)];
      readout.textContent = lines.filter(Boolean).join("\n");
    }
  }
}

const viewers = [...document.querySelectorAll("[data-viewer]")].map((root) => new Viewer(root));
