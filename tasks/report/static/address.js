"use strict";
// The address holds the view, as in #date=2024-03-01&view=0.5,0.4,3, so that Back, a reload and a link restore it.

const address = {
  parts: [],
  timer: null,
  resting: true,

  /** Keep a text under a key. What `read` gives at first is the default, which the address leaves out. */
  keep(key, read, restore) {
    const part = { key, read, restore, initial: read() };
    this.parts.push(part);
    if (this.found.has(key)) restore(this.found.get(key));
  },

  get found() {
    // A bare date is short for date=.
    return new URLSearchParams(location.hash.slice(1).replace(/^(?=\d{4}-\d\d-\d\d$)/, "date="));
  },

  /** Browsers limit how often the address may change, so a drag is written a few times a second. */
  changed() {
    if (this.timer) return void (this.resting = false);
    this.write();
    this.timer = setTimeout(() => {
      this.timer = null;
      if (!this.resting) this.changed();
    }, 350);
  },

  write() {
    this.resting = true;
    const changed = this.parts.filter(({ read, initial }) => read() !== initial);
    const text = changed.map(({ key, read }) => `${key}=${read()}`).join("&");
    history.replaceState(null, "", text ? `#${text}` : location.href.split("#")[0]);
  },
};

addEventListener("hashchange", () => {
  const { found } = address;
  for (const { key, restore, initial } of address.parts) restore(found.get(key) ?? initial);
});

document.addEventListener("click", (event) => {
  const href = event.target.closest("a")?.getAttribute("href");
  if (!href) return;
  if (!address.resting) address.write();
  // A link within the page would put its own name in the place of the view.
  if (href.startsWith("#")) {
    event.preventDefault();
    document.getElementById(href.slice(1)).scrollIntoView({ block: "center" });
  }
});

/** The numbers of a text such as "0.5,0.4,3", or null unless it has just so many. */
function numbersIn(text, count) {
  const numbers = text.split(",").map(parseFloat);
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null;
}
