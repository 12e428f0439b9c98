"use strict";
// Enlarging an evaluation's pictures. Those of one scene lie on the same pixels, so stepping through them compares them.

const enlarged = document.querySelector("dialog.enlarged");
let siblings = [], shown = 0;

function enlarge(index) {
  shown = (index + siblings.length) % siblings.length;
  const { src, alt } = siblings[shown];
  Object.assign(enlarged.querySelector("img"), { src, alt });
  enlarged.querySelector("h3").textContent = alt;
}

document.addEventListener("click", ({ target }) => {
  if (target === enlarged) enlarged.close();
  const picture = target.closest(".pictures button")?.querySelector("img");
  if (!picture) return;
  siblings = [...picture.closest(".pictures").querySelectorAll("img")];
  enlarge(siblings.indexOf(picture));
  enlarged.showModal();
});

for (const button of enlarged.querySelectorAll("button")) {
  button.onclick = () => (button.value ? enlarge(shown + +button.value) : enlarged.close());
}
enlarged.onkeydown = ({ key }) => enlarge(shown + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0));
