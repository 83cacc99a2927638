// Draws each chart when it is first seen, and keeps linked charts together.
"use strict";

const arrays = JSON.parse(document.getElementById("arrays").textContent);
const charts = [...document.querySelectorAll(".chart")];
// The range that the reader has chosen for each link.
const ranges = new Map();
const settings = {
  displaylogo: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  showTips: false,
  toImageButtonOptions: { filename: "chart", scale: 2 },
};

function withArrays(_, value) {
  if (value?.float32 === undefined) return value;
  const text = atob(arrays[value.float32]);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

function linkedTo(link) {
  return link ? charts.filter((chart) => chart.content?.link === link) : [];
}

function clockRange(epoch, range) {
  return range.map((t) => new Date(1000 * (epoch + t)).toISOString().slice(0, -1));
}

function zoom(chart, range) {
  const { epoch } = chart.content;
  const clock = epoch === null ? {} : { "xaxis2.range": clockRange(epoch, range) };
  // Plotly.update, unlike Plotly.relayout, does not report the change as the reader's.
  Plotly.update(chart, {}, { "xaxis.range": [...range], ...clock });
}

function zoomed(chart, change) {
  const { link } = chart.content;
  if (!link || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  const range = [...chart.layout.xaxis.range];
  ranges.set(link, range);
  linkedTo(link).forEach((other) => zoom(other, range));
}

// Shows the values at one place on the other charts of a link, and on its track. Without a place, it hides them.
function point(source, link, x) {
  for (const other of linkedTo(link).filter((chart) => chart !== source && chart.layout.hovermode !== "closest")) {
    if (x === undefined) Plotly.Fx.unhover(other);
    else Plotly.Fx.hover(other, { xval: other.layout.xaxis.type === "log" ? Math.log10(x) : x }, "xy");
  }
  for (const track of charts.filter((chart) => chart !== source && chart.content?.follows?.link === link)) {
    const row = track.content.follows.t.findIndex((t) => t >= x);
    if (row < 0) Plotly.Fx.unhover(track);
    else Plotly.Fx.hover(track, [{ curveNumber: 0, pointNumber: row }]);
  }
}

function draw(chart) {
  const content = (chart.content = JSON.parse(chart.nextElementSibling.textContent, withArrays));
  const { data, layout, link, epoch, follows } = content;
  if (epoch !== null) {
    layout.xaxis2.range = clockRange(epoch, layout.xaxis.range);
    layout.xaxis2.nticks = Math.floor(chart.clientWidth / 130);
  }
  Plotly.newPlot(chart, data, { ...layout, width: chart.clientWidth }, settings);
  if (ranges.has(link)) zoom(chart, ranges.get(link));
  chart.on("plotly_relayout", (change) => zoomed(chart, change));
  chart.on("plotly_hover", ({ points: [first] }) =>
    point(chart, follows?.link ?? link, follows ? first.customdata : first.x),
  );
  chart.on("plotly_unhover", () => point(chart, follows?.link ?? link));
}

function refresh() {
  for (const chart of charts.filter((chart) => !chart.closest("details:not([open]), [hidden]"))) {
    if (!chart.content) draw(chart);
    else if (chart.layout.width !== chart.clientWidth) Plotly.relayout(chart, { width: chart.clientWidth });
  }
}

for (const choice of document.querySelectorAll(".choice")) {
  const select = choice.querySelector("select");
  const show = () => {
    choice.querySelectorAll("figure").forEach((figure, index) => (figure.hidden = index !== select.selectedIndex));
    refresh();
  };
  select.addEventListener("change", show);
  for (const button of choice.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      select.selectedIndex = (select.selectedIndex + Number(button.value) + select.length) % select.length;
      show();
    });
  }
}

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details:not([open])")];
  openedForPrint.forEach((details) => (details.open = true));
  document.body.classList.add("printing");
  refresh();
});
addEventListener("afterprint", () => {
  openedForPrint.forEach((details) => (details.open = false));
  document.body.classList.remove("printing");
  refresh();
});
addEventListener("resize", refresh);
document.querySelectorAll("details").forEach((details) => details.addEventListener("toggle", refresh));
refresh();
// The first charts may have brought a scroll bar, which narrows the page.
refresh();
