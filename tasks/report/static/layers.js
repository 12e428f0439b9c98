"use strict";
// Switching layers, the swipe between two of them, and the readout of what lies under the pointer.

const controls = document.querySelector("form.controls");
const switches = [...controls.querySelectorAll("input[data-group]")];
const swiping = () => controls.elements.swipe?.checked;
let dividerPercent = 50;

/** The layers on one side of the swipe. A map lies over the chosen image; an image stands alone. */
function shownOn(side) {
  const chosen = switches.filter((input) => input.checked);
  if (!swiping()) return chosen.map((input) => input.value);
  const own = switches.find((input) => input.value === controls.elements[side].value);
  const kept = own.dataset.group === "image" ? ["lines"] : ["lines", "image"];
  return [own, ...chosen.filter((input) => kept.includes(input.dataset.group))].map((input) => input.value);
}

function showLayers() {
  const [left, right] = ["left", "right"].map(shownOn);
  for (const element of document.querySelectorAll("[data-layer]")) {
    const [onLeft, onRight] = [left, right].map((names) => names.includes(element.dataset.layer));
    element.toggleAttribute("hidden", !onLeft && !onRight);
    if (!element.matches(".layer")) continue;
    const inset = onLeft ? `0 ${100 - dividerPercent}% 0 0` : `0 0 0 ${dividerPercent}%`;
    element.style.clipPath = onLeft === onRight ? "" : `inset(${inset})`;
  }
  for (const map of maps) {
    map.element.style.setProperty("--opacity", controls.elements.opacity.value / 100);
    const divider = map.part("divider");
    divider.hidden = !swiping();
    divider.style.left = `${dividerPercent}%`;
    divider.setAttribute("aria-valuenow", Math.round(dividerPercent));
    for (const side of ["left", "right"]) map.part(side).textContent = controls.elements[side].selectedOptions[0].text;
  }
}

controls.addEventListener("input", ({ target }) => {
  if (["image", "map"].includes(target.dataset.group)) {
    // One of these would hide the other, so they take turns.
    for (const other of switches) other.checked &&= other === target || other.dataset.group !== target.dataset.group;
    controls.elements.swipe.checked = false;
  }
  if (target.matches("select")) controls.elements.swipe.checked = true;
  showLayers();
});

for (const map of maps) {
  const divider = map.part("divider");
  const slideTo = (percent) => {
    dividerPercent = clamp(percent, 1, 99);
    showLayers();
  };
  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
  divider.onpointermove = (event) => {
    if (divider.hasPointerCapture(event.pointerId)) slideTo((100 * map.pointOf(event).x) / map.element.clientWidth);
  };
  divider.onkeydown = (event) => {
    const step = { ArrowLeft: -5, ArrowRight: 5 }[event.key];
    if (!step) return;
    event.preventDefault();
    slideTo(dividerPercent + step);
  };
}

const probe = document.createElement("canvas").getContext("2d", { willReadFrequently: true });

/** What a layer's legend calls the colour at a pixel. */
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

document.addEventListener("map-point", ({ detail: { map: pointed, point } }) => {
  const names = shownOn(point && (100 * point.x) / pointed.element.clientWidth > dividerPercent ? "right" : "left");
  for (const map of maps) {
    const pixel = point && map.pixelAt(point);
    const inside = pixel && map.holds(pixel);
    map.part("readout").hidden = !inside;
    if (!inside) continue;
    const title = ["mask", ...names].map((name) => titleAt(map, name, pixel)).find(Boolean);
    map.part("readout").textContent = [title, map.placeOf(pixel)].filter(Boolean).join(" · ");
  }
});

// A browser restores the switches after the scripts have run.
addEventListener("pageshow", showLayers);
