// Swap each picture for its interactive twin as it scrolls into view; a surface waits for a click, and can be swapped
// back. Without scripts, in print, and on a phone, where a drag must scroll the page, the other pictures stay.
const isWide = matchMedia("(min-width: 600px)").matches;

function enliven(target, figure) {
  target.classList.add("drawn");
  const flat = figure.layout.xaxis2 ? 420 : 324; // insets need more room
  figure.layout.height = figure.layout.margin.t + (figure.layout.scene ? Math.min(520, 0.75 * target.clientWidth) : flat);
  const graph = document.createElement("div");
  target.querySelector("img").after(graph);
  Plotly.newPlot(graph, figure);
  return graph;
}

function offerRotation(target, figure) {
  const button = target.appendChild(Object.assign(document.createElement("button"), { textContent: "Rotate it" }));
  let graph = null;
  button.addEventListener("click", () => {
    if (graph) {
      Plotly.purge(graph);
      graph.remove();
      target.classList.remove("drawn");
    }
    graph = graph ? null : enliven(target, structuredClone(figure));
    button.textContent = graph ? "Back to the picture" : "Rotate it";
  });
}

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    watcher.unobserve(target);
    const figure = JSON.parse(target.querySelector("script").textContent);
    if (!figure.layout.scene) {
      if (isWide) enliven(target, figure);
    } else if (document.createElement("canvas").getContext("webgl")) offerRotation(target, figure);
  }
}, { rootMargin: "600px" });
document.querySelectorAll(".live").forEach((item) => watcher.observe(item));

// Paper cannot unfold, or scroll: report.css shrinks a formula whose widest term has too many ems for a line.
const BESIDE_LABEL = 26; // ems; a formula with a wider term has the whole line, and its label goes below
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("details.more:not([open])")];
  unfolded.forEach((item) => (item.open = true));
  const ems = (term) => term.getBoundingClientRect().width / parseFloat(getComputedStyle(term).fontSize);
  const formulas = [...document.querySelectorAll(".equations .right")];
  const widths = formulas.map((formula) => Math.max(1, ...[...formula.querySelectorAll("math")].map(ems)));
  formulas.forEach((formula, k) => {
    formula.style.setProperty("--ems", widths[k]);
    formula.classList.toggle("long", widths[k] > BESIDE_LABEL);
  });
});
addEventListener("afterprint", () => unfolded.forEach((item) => (item.open = false)));
