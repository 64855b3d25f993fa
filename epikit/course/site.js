// Browsers do not break a formula, so one that is wider than its column shrinks to fit.
function fitFormulas() {
  for (const formula of document.querySelectorAll("math")) {
    formula.style.fontSize = "";
    const room = formula.closest("p, li, td, div").clientWidth, width = formula.scrollWidth;
    if (room && width > room) formula.style.fontSize = `${97 * room / width}%`;
  }
}

addEventListener("load", fitFormulas);
addEventListener("resize", fitFormulas);
addEventListener("toggle", fitFormulas, true);
