// The answer for what the reader searched for or clicked. It stays until the next question.

const ANSWER_HINT = "Search for a place, or click the map, to get its answer here.";
const RANGE_CAUTION = "A zone continues beyond the distance that was studied, so this answer may be incomplete.";
let unanswered = null; // why the last search has no answer

function answerFor(target) {
  Object.assign(chosen, NOTHING_CHOSEN, target);
  if (target.site !== undefined) byId("ringed").selectedIndex = target.site + (data.sites.length > 1);
  unanswered = null;
  showMapAnswer();
  redraw();
}

// Takes the last answer away, so that it cannot pass for that of a new search.
function withdrawAnswer(reason) {
  Object.assign(chosen, NOTHING_CHOSEN);
  unanswered = reason;
  showMapAnswer();
  redraw();
}

// The result in a cell, in the form that `resultIn` gives for an area. Null if the map has no verdicts.
function resultAt(place, caseName) {
  const [margins, zone, ruling] = ["margin_db", "excluded", "ruling_site"].map((layer) => viewOf(layer, caseName));
  if (!margins && !zone) return null;
  const rank = rankAt(margins ?? zone, place);
  const verdict = verdictOf(margins || rank >= data.partlyStudied ? rank : rank - 1);
  const site = data.sites.length === 1 ? data.sites[0].name : ruling && wording("ruling_site", rankAt(ruling, place));
  const verdictText = verdict === "partly studied" ? "at the edge of what was studied" : verdict;
  return { verdict, verdictText, rank: margins ? rank : data.outside, site };
}

function chosenResult(caseName) {
  return chosen.area ? resultIn(chosen.area, transmitterOf(caseName)) : resultAt(chosen.at, caseName);
}

function reasonFor({ verdict, rank, site }) {
  if (verdict === "not studied") return "This place was not checked against every site, so do not take it as allowed.";
  const partly = verdict === "partly studied" ? "Part of it was not studied, so do not take it as allowed. " : "";
  if (rank === data.endless) return `${partly}No protected site is within reach.`;
  if (rank >= data.partlyStudied) return partly;
  const decibels = rank === -data.endless ? "−∞" : (rank / data.legends.margin_db.stepsPerUnit).toFixed(1);
  const ruling = site ? ` Ruling site (the most affected): ${site}.` : "";
  return `${partly}${chosen.area ? "Worst margin" : "Margin"}: ${decibels} dB.${ruling}`;
}

// What the result holds for. An area's figures may be for more than the case that the map shows.
function scopeOf(result) {
  const [caseName, kinds] = [shownCase(), data.transmitters];
  const name = chosen.area && kinds.length > 1 ? result.transmitter : transmitterOf(caseName);
  if (name === null) return kinds.length > 1 ? "For the worst of all transmitters." : "";
  const itsCases = data.cases.filter((each) => transmitterOf(each) === name);
  return `For ${chosen.area && itsCases.length > 1 ? `${name}, worst of all cases` : caseTitle(caseName)}.`;
}

// Under the worst of all transmitters, the answer for each.
function answersByTransmitter() {
  if (transmitterOf(shownCase()) !== null) return [];
  const own = data.cases.filter((each) => each === transmitterOf(each) && (!chosen.area || areaFigures.has(each)));
  const items = own.map((name) => element("li", {}, `${name}: ${chosenResult(name).verdictText}`));
  return items.length ? [element("ul", {}, ...items)] : [];
}

function placeDetails(result) {
  if (chosen.area || !chosen.at || result?.verdict.endsWith("studied")) return [];
  const told = result ? ["margin_db", "excluded", "ruling_site"] : [];
  const others = data.views.filter((view) => view.case === shownCase() && !told.includes(view.layer));
  return others.length ? [element("p", {}, ...layerLines("span", chosen.at, others).flatMap((each) => [each, ". "]))] : [];
}

function answerNote(result) {
  const within = !chosen.area && chosen.at && areasAt(chosen.at)[0];
  const where = chosen.area ? describeTarget({ area: chosen.area, at: chosen.at }) : within && `In ${within.label}`;
  return [result && scopeOf(result), where && `${where[0].toUpperCase()}${where.slice(1)}.`].filter(Boolean).join(" ");
}

// The verdict, the headline and what follows it.
function answerParts() {
  const paragraph = (text, className = "") => (text ? [element("p", { className }, text)] : []);
  if (unanswered) return ["", "No answer", paragraph(unanswered)];
  if (chosen.station) return [chosen.station.verdict, `${chosen.label}: ${stationVerdictText(chosen.station)}`, []];
  const result = chosenResult(shownCase());
  const hasShares = chosen.area && result.verdict.startsWith("partly");
  const verdict = hasShares ? result.verdict : result?.verdictText;
  return [result?.verdict ?? "", verdict ? `${chosen.label}: ${verdict}` : chosen.label, [
    ...paragraph(chosen.caution, "caution"),
    ...paragraph(result && reasonFor(result), "reason"),
    ...paragraph(hasShares && `Share of its area: ${result.verdictText}.`),
    ...paragraph(data.rangeTooShort && result?.verdict === "allowed" && RANGE_CAUTION, "caution"),
    ...placeDetails(result),
    ...(result ? answersByTransmitter() : []),
    ...paragraph(answerNote(result), "note"),
  ]];
}

function showMapAnswer() {
  const box = byId("map-answer");
  const [verdict, headline, details] = unanswered || chosen.label ? answerParts() : ["", null, [ANSWER_HINT]];
  box.dataset.verdict = verdict;
  box.replaceChildren(...(headline ? [element("h3", {}, headline)] : []), ...details);
}
