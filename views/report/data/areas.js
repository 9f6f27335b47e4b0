// Areas, such as communes: their outlines, and which of them lie at a place.

const MOST_OUTLINES = 2500; // more would hide the map
const LEAST_NAMED_PX = 70;
const areas = [];
// Columns with a row for each area: over all cases, and perhaps for each transmitter.
const areaFigures = new Map();

async function unpackAreas({ steps, facts, moves }) {
  const { labels, people, figures, middles, rings, vertices } = JSON.parse(new TextDecoder().decode(await inflate(facts)));
  const bytes = await inflate(moves);
  const count = bytes.length / 4;
  const points = new Float32Array(count);
  for (let i = 0, at = [0, 0]; i < count; i++) {
    const folded = bytes[i] | (bytes[count + i] << 8) | (bytes[2 * count + i] << 16) | (bytes[3 * count + i] << 24);
    points[i] = (at[i & 1] += (folded >>> 1) ^ -(folded & 1)) / steps;
  }
  for (const each of figures) areaFigures.set(each.transmitter, each);
  let [ring, end] = [0, 0];
  labels.forEach((label, i) => {
    const start = end;
    const own = vertices.slice(ring, (ring += rings[i])).map((size) => points.subarray(end, (end += 2 * size)));
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (let j = start; j < end; j++) {
      box[j & 1] = Math.min(box[j & 1], points[j]);
      box[2 + (j & 1)] = Math.max(box[2 + (j & 1)], points[j]);
    }
    const [, name = label, code = ""] = label.match(/^(.*) \((.*)\)$/s) ?? [];
    areas.push({ row: i, label, name, code, people: people?.[i], middle: middles[i], rings: own, box });
  });
}

// An area's own result. Where a transmitter has none apart, it is that of all together.
function resultIn({ row }, transmitter) {
  const figures = areaFigures.get(transmitter) ?? areaFigures.get(null);
  const [rank, site] = [figures.margins[row], figures.sites[row]];
  const unchecked = rank === data.endless && data.rangeTooShort;
  const [verdict, verdictText] = [figures.verdicts, figures.verdictTexts].map((each) => (unchecked ? "not studied" : each[row]));
  return { verdict, verdictText, rank, site, transmitter: figures.transmitter };
}

function areasIn([left, top], [right, bottom]) {
  return areas.filter(({ box }) => box[0] <= right && box[2] >= left && box[1] <= bottom && box[3] >= top);
}

function areasAt([x, y]) {
  return areasIn([x, y], [x, y]).filter(({ rings }) => {
    let inside = false;
    for (const ring of rings) {
      for (let i = 2; i < ring.length; i += 2) {
        const [x0, y0, x1, y1] = [ring[i - 2], ring[i - 1], ring[i], ring[i + 1]];
        if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) inside = !inside;
      }
    }
    return inside;
  });
}

function outlineOf(some) {
  const path = new Path2D();
  for (const ring of some.flatMap(({ rings }) => rings)) {
    path.moveTo(ring[0], ring[1]);
    for (let i = 2; i < ring.length; i += 2) path.lineTo(ring[i], ring[i + 1]);
  }
  return path;
}

// Returns those that were drawn.
function drawAreas() {
  const inSight = areasIn(toPlace([0, 0]), toPlace([canvas.clientWidth, canvas.clientHeight]));
  const crowded = inSight.length > MOST_OUTLINES * Math.min((canvas.clientWidth * canvas.clientHeight) / 7e5, 1);
  document.getElementById("crowded").hidden = !crowded;
  if (crowded) return [];
  const path = onScreen(outlineOf(inSight));
  stroke(path, "#ffffff70", 2);
  stroke(path, `${INK}90`, 0.7);
  return inSight;
}

function nameAreas(drawn) {
  for (const { name, box, middle } of drawn) {
    if ((box[2] - box[0]) * camera.zoom * data.aspect < LEAST_NAMED_PX) continue;
    drawLabel(name, ...toScreen(middle), "12px", "center");
  }
}
