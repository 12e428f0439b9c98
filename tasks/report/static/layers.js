"use strict";
// The switches of a viewer's layers, and the swipe between two of them.

const SIDES = ["left", "right"];

class Layers {
  constructor(root, maps) {
    this.root = root;
    this.maps = maps;
    const form = root.querySelector("form.controls");
    this.fields = form.elements;
    this.switches = [...form.querySelectorAll("input[data-group]")];
    this.dividerPercent = 50;
    form.addEventListener("input", ({ target }) => this.onInput(target));
    for (const map of maps) this.listenToDivider(map);
    this.offerChosen();
    this.show();
  }

  get swiping() {
    return this.fields.swipe.checked;
  }

  get chosen() {
    return this.switches.filter((input) => input.checked).map((input) => input.value);
  }

  set chosen(names) {
    for (const input of this.switches) input.checked = false;
    for (const name of names) this.choose(name);
    if (!this.swiping) this.offerChosen();
  }

  groupOf(name) {
    return this.switches.find((input) => input.value === name)?.dataset.group;
  }

  /** Turn a layer on. An image would hide another, and so would a map, so those take turns. */
  choose(name) {
    const group = this.groupOf(name);
    for (const input of this.switches.filter((input) => input.dataset.group === group)) {
      input.checked = input.value === name || (group === "lines" && input.checked);
    }
  }

  /** Put a layer on one side of the swipe. If the other side has it already, the two change places. */
  put(name, side) {
    const [own, other] = [side, SIDES.find((each) => each !== side)].map((each) => this.fields[each]);
    if (other.value === name) other.value = own.value;
    own.value = name;
  }

  /** Make the swipe ready for the chosen image and the chosen map. */
  offerChosen() {
    for (const name of this.chosen) {
      if (this.groupOf(name) !== "lines") this.put(name, this.groupOf(name) === "image" ? "left" : "right");
    }
  }

  /** The layers on one side of the swipe. A map lies over the chosen image; an image stands alone. */
  shownOn(side) {
    if (!this.swiping) return this.chosen;
    const own = this.fields[side].value;
    const kept = this.groupOf(own) === "image" ? ["lines"] : ["lines", "image"];
    return [own, ...this.chosen.filter((name) => kept.includes(this.groupOf(name)))];
  }

  shownAt(map, point) {
    return this.shownOn((100 * point.x) / map.element.clientWidth > this.dividerPercent ? "right" : "left");
  }

  onInput(target) {
    const { value, checked, dataset: { group } } = target;
    if (target.matches("select")) {
      this.fields.swipe.checked = true;
      for (const side of SIDES) this.choose(this.fields[side].value);
    } else if (group === "image" || group === "map") {
      if (checked) this.choose(value);
      else if (SIDES.some((side) => this.fields[side].value === value)) this.fields.swipe.checked = false;
      // A new image goes under two maps that are being swiped, and displaces neither.
      const underneath = group === "image" && SIDES.every((side) => this.groupOf(this.fields[side].value) === "map");
      if (checked && !underneath) this.put(value, group === "image" ? "left" : "right");
    }
    if (!this.swiping) this.offerChosen();
    this.show();
    this.root.dispatchEvent(new Event("map-change"));
  }

  show() {
    const [left, right] = SIDES.map((side) => this.shownOn(side));
    for (const element of this.root.querySelectorAll("[data-layer]")) {
      const [onLeft, onRight] = [left, right].map((names) => names.includes(element.dataset.layer));
      element.toggleAttribute("hidden", !onLeft && !onRight);
      if (!element.matches(".layer")) continue;
      const inset = onLeft ? `0 ${100 - this.dividerPercent}% 0 0` : `0 0 0 ${this.dividerPercent}%`;
      element.style.clipPath = onLeft === onRight ? "" : `inset(${inset})`;
    }
    for (const map of this.maps) {
      map.element.style.setProperty("--opacity", (this.fields.opacity?.value ?? 100) / 100);
      const divider = map.part("divider");
      divider.hidden = !this.swiping;
      divider.style.left = `${this.dividerPercent}%`;
      divider.setAttribute("aria-valuenow", Math.round(this.dividerPercent));
      for (const side of SIDES) map.part(side).textContent = this.fields[side].selectedOptions[0].text;
    }
  }

  /** The swipe as "left,right,percent", or "" if it is off. */
  get swipe() {
    return this.swiping ? [...SIDES.map((side) => this.fields[side].value), Math.round(this.dividerPercent)].join() : "";
  }

  set swipe(text) {
    const [left, right, percent] = text.split(",");
    this.fields.swipe.checked = [left, right].every((name) => ["image", "map"].includes(this.groupOf(name)));
    if (!this.swiping) return;
    [this.fields.left.value, this.fields.right.value] = [left, right];
    this.dividerPercent = clamp(parseFloat(percent) || 50, 1, 99);
  }

  listenToDivider(map) {
    const divider = map.part("divider");
    const slideTo = (percent) => {
      this.dividerPercent = clamp(percent, 1, 99);
      this.show();
      this.root.dispatchEvent(new Event("map-change"));
    };
    divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
    divider.onpointermove = (event) => {
      if (divider.hasPointerCapture(event.pointerId)) slideTo((100 * map.pointOf(event).x) / map.element.clientWidth);
    };
    divider.onkeydown = (event) => {
      const step = { ArrowLeft: -5, ArrowRight: 5 }[event.key];
      if (!step) return;
      event.preventDefault();
      slideTo(this.dividerPercent + step);
    };
  }
}
