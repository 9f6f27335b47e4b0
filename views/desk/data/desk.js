// The applicant's form. It follows the report's scripts, which draw and move the map.
// The block keeps its names apart from theirs.
{
  const kinds = JSON.parse(byId("kinds").textContent);
  const TAP_PX = 6; // a pointer that moves further is dragging the map
  const DOUBLE_CLICK_MS = 300;
  const ASKED = ["lon", "lat", "transmitter", "height_m"];
  const OF_RECORD = ["id", "eirp_dbm", "azimuth_deg", "frequency_mhz"];
  let asking = null; // aborts the enquiry that is under way
  let answered = null; // the values that the table is for

  const kind = () => kinds[byId("transmitter").selectedIndex];
  const figure = (value, otherwise) => (value === null ? otherwise : value.toFixed(2).replace("-", "−"));

  // What is left empty comes from the study. A phone's keypad may have only a decimal comma.
  function valuesOf(names) {
    const shown = names.filter((name) => !byId(name).closest("label").hidden);
    const pairs = shown.map((name) => [name, byId(name).value.trim()]).filter(([, text]) => text);
    const isText = (name) => name === "id" || name === "transmitter";
    return Object.fromEntries(pairs.map(([name, text]) => [name, isText(name) ? text : text.replace(/^([-+]?\d+),(\d{1,2}|\d{4,})$/, "$1.$2")]));
  }

  // Addresses are relative, so that the desk also works under a proxy's prefix.
  async function request(address, options) {
    const response = await fetch(address, options).catch(() => {
      throw new Error("The desk cannot be reached. Try again in a moment.");
    });
    if (response.ok) return response;
    const { detail } = await response.json().catch(() => ({}));
    const faults = Array.isArray(detail) ? detail : [{ loc: [], msg: `The desk answered with error ${response.status}.` }];
    const fields = faults.map(({ loc }) => [...ASKED, ...OF_RECORD].includes(loc.at(-1)) && byId(loc.at(-1)));
    const texts = faults.map(({ msg }, i) => (fields[i] ? `${fields[i].labels[0].firstChild.textContent.trim()}: ${msg}` : msg));
    throw Object.assign(new Error(texts.join(" ")), { fields: fields.filter(Boolean) });
  }

  function showFault({ message = "", fields = [] } = {}) {
    byId("fault").textContent = message;
    for (const name of [...ASKED, ...OF_RECORD]) byId(name).ariaInvalid = fields.includes(byId(name));
    fields[0]?.focus();
  }

  // An answer never stays beside values that it is not for.
  function forget() {
    asking?.abort();
    asking = answered = null;
    byId("desk").ariaBusy = false;
    byId("answer").hidden = true;
    byId("status").textContent = byId("saved").textContent = "";
    showFault();
  }

  function channelRow(channel, isChosen) {
    const radio = element("input", { type: "radio", name: "channel", value: channel.frequency_mhz ?? "", checked: isChosen });
    const isFree = channel.verdict === "pass";
    const note = channel.note ? [element("div", { className: "note" }, channel.note)] : [];
    return element("tr", {},
      element("td", {}, element("label", {}, radio, `${channel.frequency_mhz ?? "any"}`)),
      element("td", { className: `verdict ${channel.verdict}` }, isFree ? "free" : "not free"),
      element("td", { className: "number" }, figure(channel.margin_db, "")),
      element("td", { className: "number" }, figure(channel.max_eirp_dbm, isFree ? "no limit" : "none")),
      element("td", {}, channel.site ?? "", ...note),
    );
  }

  function warningItem(warning) {
    const [line, ...rows] = warning.split("\n  ");
    const item = element("li", {}, line);
    if (rows.length) item.append(element("pre", {}, rows.join("\n")));
    return item;
  }

  function showChannels({ results, warnings }) {
    const free = results.filter(({ verdict }) => verdict === "pass");
    const first = free[0] ?? results[0];
    byId("channels").replaceChildren(...results.map((each) => channelRow(each, each === first)));
    byId("doubts").hidden = !warnings.length;
    byId("doubts").firstElementChild.textContent = `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`;
    byId("doubts").lastElementChild.replaceChildren(...warnings.map(warningItem));
    document.querySelector("[data-unplanned]").hidden = first.frequency_mhz !== null;
    byId("answer").hidden = false;
    byId("status").textContent = results.length > 1
      ? `${free.length} of ${results.length} channels ${free.length === 1 ? "is" : "are"} free here.`
      : `This transmitter ${free.length ? "passes" : "does not pass"} here${first.frequency_mhz === null ? ", at its worst frequency" : ""}.`;
  }

  // Text that the map cannot read, or a place beyond it, has no pin. The desk still answers.
  function pin() {
    const { lon, lat } = valuesOf(["lon", "lat"]);
    chosen.at = byCoordinates(`lon ${lon}, lat ${lat}`)?.sure?.at ?? null;
    redraw();
  }

  function showPin() {
    pin();
    const [x, y] = chosen.at ? toScreen(chosen.at) : [0, 0];
    if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) [camera.column, camera.row] = chosen.at;
  }

  async function ask() {
    forget();
    showPin();
    const [values, { signal }] = [valuesOf(ASKED), (asking = new AbortController())];
    byId("desk").ariaBusy = true;
    byId("status").textContent = "Checking…";
    try {
      const response = await request(`available?${new URLSearchParams({ ...values, warnings: true })}`, { signal });
      const answer = await response.json();
      if (signal.aborted) return;
      showChannels(answer);
      answered = values;
      // On a phone, the answer starts below the screen.
      if (matchMedia("(pointer: coarse)").matches) byId("channels").firstChild.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (signal.aborted) return;
      byId("status").textContent = "";
      showFault(error);
    }
    byId("desk").ariaBusy = false;
  }

  async function save() {
    const channel = byId("answer").elements.channel;
    const row = { id: "enquiry", ...answered, ...(channel.value && { frequency_mhz: channel.value }), ...valuesOf(OF_RECORD) };
    showFault();
    byId("saved").textContent = "Writing the record…";
    try {
      const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify([row]) };
      const response = await request("record", options);
      const download = response.headers.get("Content-Disposition")?.match(/filename="(.+)"/)?.[1] ?? "record.html";
      const href = URL.createObjectURL(await response.blob());
      element("a", { href, download }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      byId("saved").textContent = `Saved as ${download}. The desk keeps no copy.`;
    } catch (error) {
      byId("saved").textContent = error.message;
    }
  }

  function choose(place) {
    [byId("lon").value, byId("lat").value] = lonLat(...place).map((each) => each.toFixed(5));
    ask();
  }

  function showKind() {
    const { description, height_m, eirp_dbm, is_directional } = kind();
    byId("height_m").placeholder = height_m;
    byId("eirp_dbm").placeholder = eirp_dbm;
    byId("eirp_dbm").value = byId("frequency_mhz").value = "";
    byId("kind").textContent = `${description && `${description.replace(/\.$/, "")}. `}The channels are checked at an EIRP of ${eirp_dbm} dBm.`;
    document.querySelector("[data-aim]").hidden = !is_directional;
  }

  let pressed = null;
  let tapping = 0;
  canvas.addEventListener("pointerdown", (event) => {
    clearTimeout(tapping);
    pressed = event.isPrimary && event.button === 0 ? pointOf(event) : null; // a second finger pinches
  });
  canvas.addEventListener("pointermove", (event) => {
    const [x, y] = pointOf(event);
    if (pressed && Math.hypot(x - pressed[0], y - pressed[1]) > TAP_PX) pressed = null;
  });
  canvas.addEventListener("click", () => {
    const place = pressed && toPlace(pressed);
    if (place) tapping = setTimeout(() => choose(place), DOUBLE_CLICK_MS);
  });
  canvas.addEventListener("dblclick", () => {
    clearTimeout(tapping); // it zooms, and chooses nothing
    pin();
  });
  canvas.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    choose([camera.column, camera.row]);
  });
  canvas.role = "application";
  canvas.ariaLabel = "Map. The arrow keys move it, plus and minus zoom, and Enter chooses the place in its middle.";

  byId("enquiry").oninput = forget;
  byId("transmitter").onchange = () => {
    showKind();
    if (byId("lon").value && byId("lat").value) ask();
  };
  for (const [form, action] of [["enquiry", ask], ["answer", save]]) {
    byId(form).onsubmit = (event) => {
      event.preventDefault();
      action();
    };
  }
  showKind();
}
