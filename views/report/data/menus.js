// The menus of cases and layers, and the legend.

function shownCase() {
  return data.cases[byId("case").selectedIndex];
}

function shownView(layer) {
  return viewOf(data.legends[layer]?.signOf ?? layer, shownCase());
}

// Null if the case is the worst of several transmitters.
function transmitterOf(caseName) {
  return data.views.find((view) => view.case === caseName)?.transmitter ?? null;
}

function kindNamed(name) {
  return data.transmitters.find((kind) => kind.name === name);
}

function caseTitle(caseName) {
  const name = transmitterOf(caseName);
  if (name === null) return data.transmitters.length > 1 ? "All transmitters (the worst of them)" : caseName;
  return caseName === data.cases[0] ? (data.cases.length > 1 ? `${name}, worst of all cases` : name) : caseName;
}

function fillCases() {
  if (data.transmitters.length) byId("case-title").textContent = "Transmitter";
  byId("case").parentElement.hidden &&= !data.transmitters.length;
  byId("case").replaceChildren(...data.cases.map((caseName) => {
    const description = kindNamed(transmitterOf(caseName))?.description;
    return element("option", { value: caseName }, caseTitle(caseName) + (description ? `: ${description}` : ""));
  }));
}

// Not every case has every layer.
function showCase() {
  const layers = byId("layer");
  for (const option of layers.options) option.disabled = !shownView(option.value);
  if (layers.selectedOptions[0]?.disabled) layers.selectedIndex = [...layers.options].findIndex((each) => !each.disabled);
  const canChoose = data.cases.some((each) => transmitterOf(each) !== null);
  const about = kindNamed(transmitterOf(shownCase()))?.about ??
    (canChoose ? "Choose your transmitter. Until you do, a place is shown as excluded if any transmitter is excluded there." : "");
  byId("about-case").textContent = about && `${about} Ground with no colour was not studied.`;
}

function showLegend() {
  const layer = byId("layer").value;
  const legend = data.legends[layer];
  if (!legend) return;
  if (legend.labels) {
    const keys = legend.labels.map((label, i) =>
      element("span", {}, painted("i", "swatch", legend.colours[i]), label));
    byId("legend").replaceChildren(element("b", {}, legend.title), element("p", { className: "keys" }, ...keys));
    return;
  }
  const ticks = ["≤ ", "", "", "", "≥ "].map((bound, i) =>
    element("span", {}, `${bound}${legend.low + ((legend.high - legend.low) * i) / 4}`));
  byId("legend").replaceChildren(
    element("b", {}, `${legend.title} (${legend.unit})`),
    { margin_db: ": excluded below 0, in orange", change_db: ": stricter below 0" }[layer] ?? "",
    painted("div", "ramp", `linear-gradient(to right, ${legend.colours})`),
    element("div", { className: "ticks" }, ...ticks),
  );
}
