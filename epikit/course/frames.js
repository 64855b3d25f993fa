// Show the frame that belongs to a widget's controls. frames.py writes the HTML.
function connect(widget) {
  const frames = JSON.parse(widget.dataset.frames);
  const controls = [...widget.querySelectorAll("input, select")];
  const picture = widget.querySelector("img");
  const caption = widget.querySelector(".captions > div");

  // Not every combination was drawn. The other controls go to the nearest that suits the moved one.
  function follow(moved) {
    const distance = places => controls.reduce(
      (sum, control, n) => sum + Math.abs(places[n] - control.value) * (control === moved ? 1e6 : 1), 0);
    const drawn = Object.keys(frames).map(key => key.split(","));
    const [nearest] = drawn.sort((a, b) => distance(a) - distance(b));
    controls.forEach((control, n) => control.value = nearest[n]);
    show();
  }

  function show() {
    for (const slider of widget.querySelectorAll("input")) {
      const label = JSON.parse(slider.dataset.labels)[slider.value];
      slider.nextElementSibling.textContent = label;
      slider.setAttribute("aria-valuetext", label);
    }
    const frame = frames[controls.map(control => control.value).join()];
    if (frame.src) Object.assign(picture, {src: frame.src, alt: frame.alt});
    picture.style.visibility = frame.src ? "" : "hidden";
    caption.innerHTML = frame.caption;
  }

  // The other frames are fetched only when the reader reaches for a control.
  function load() {
    for (const frame of Object.values(frames)) {
      if (!frame.src || frame.image) continue;
      frame.image = Object.assign(new Image(), {src: frame.src});
      frame.image.decode().catch(() => {});  // or it is decoded when it is shown
    }
  }

  // Hidden copies keep room for the longest caption, so that nothing jumps during a drag.
  for (const text of new Set(Object.values(frames).map(frame => frame.caption))) {
    caption.insertAdjacentHTML("afterend", `<div style="visibility: hidden">${text}</div>`);
  }
  for (const control of controls) {
    control.addEventListener("input", () => follow(control));
    control.addEventListener("focus", load);
    control.addEventListener("pointerenter", load);
  }
  show();
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".epikit-frames").forEach(connect));
