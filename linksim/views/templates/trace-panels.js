// The panels that describe the chosen slot.
const BOX = { left: 38, right: 350, top: 10, bottom: 166 };
const RANGE_DB = 30;
const MOST_PALE_SLOTS = 64;
const byId = (id) => document.getElementById(id);
const short = (value) => String(Number(value.toPrecision(4)));
const xOf = (sine) => BOX.left + ((sine + 1) / 2) * (BOX.right - BOX.left);
const yOf = (share) => BOX.bottom - Math.min(1, Math.max(0, share)) * (BOX.bottom - BOX.top);
const yOfPower = (ratio) => yOf(1 + (10 * Math.log10(ratio + 1e-30)) / RANGE_DB);

function draw(svg, tag, attributes, text = "") {
  const shape = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  svg.append(shape);
}

function gridLine(svg, y, label) {
  draw(svg, "line", { x1: BOX.left, x2: BOX.right, y1: y, y2: y, stroke: "#e4e7eb" });
  draw(svg, "text", { x: BOX.left - 4, y: y + 4, "text-anchor": "end" }, label);
}

function xLabel(svg, x, label, drop = 14) {
  draw(svg, "text", { x, y: BOX.bottom + drop, "text-anchor": "middle" }, label);
}

function curve(gains, peak) {
  const step = 2 / (gains.length - 1);
  const corner = (gain, at) => `${xOf(at * step - 1).toFixed(1)},${yOfPower(gain / peak).toFixed(1)}`;
  return `M${BOX.left},${BOX.bottom}L${Array.from(gains, corner).join("L")}L${BOX.right},${BOX.bottom}`;
}

function angleAxes(svg) {
  svg.replaceChildren();
  for (let level = 0; level <= RANGE_DB; level += 10) gridLine(svg, yOf(1 - level / RANGE_DB), level ? `−${level}` : "0 dB");
  for (const degrees of [-90, -45, -20, 0, 20, 45, 90]) xLabel(svg, xOf(Math.sin((degrees * Math.PI) / 180)), `${degrees}°`);
  xLabel(svg, xOf(0), "Angle from broadside", 29);
}

function drawTruth(svg, side) {
  const { paths, spectrum } = trace.nodes[side];
  if (spectrum) draw(svg, "path", { class: "spectrum", d: curve(spectrum, 1), fill: "none", stroke: "#1c2430", "stroke-width": 1 });
  const weight = paths.length > 12 ? 0.5 : 1;
  for (const [sine, strength] of paths) {
    const x = xOf(sine), y = yOfPower(strength);
    draw(svg, "line", { x1: x, x2: x, y1: BOX.bottom, y2: y, stroke: "#1c2430", "stroke-width": weight, opacity: weight });
    draw(svg, "circle", { class: "path", cx: x, cy: y, r: 3 * weight, fill: "#1c2430" });
  }
}

function showTransmitter(slot) {
  const svg = byId("tx"), side = sender(slot);
  byId("tx-title").textContent = `The ${side} sends`;
  angleAxes(svg);
  // 0 dB is all of the slot's power in one direction.
  const d = curve(pattern(side, sentSignal(slot)), slots.tx_power[slot] || 1);
  draw(svg, "path", { class: "beam", d, fill: COLOURS[side], "fill-opacity": 0.3, stroke: COLOURS[side], "stroke-width": 0.8 });
  drawTruth(svg, side);
}

function beamsOf(slot) {
  return Array.from({ length: slots.rx_chains[slot] }, (_, chain) => combinerPattern(receiver(slot), slots.rx_start[slot] + chain));
}

function showReceiver(slot) {
  const svg = byId("rx"), side = receiver(slot);
  byId("rx-title").textContent = slots.rx_chains[slot] ? `The ${side} listens` : `The ${side} is idle`;
  angleAxes(svg);
  const covered = new Float32Array(trace.nodes[side].points);
  for (let earlier = Math.max(sweepOf(slot)[0], slot - MOST_PALE_SLOTS); earlier < slot; earlier++) {
    for (const gains of beamsOf(earlier)) gains.forEach((gain, at) => (covered[at] = Math.max(covered[at], gain)));
  }
  draw(svg, "path", { d: curve(covered, 1), fill: COLOURS[side], "fill-opacity": 0.13 });
  for (const gains of beamsOf(slot)) {
    draw(svg, "path", { class: "beam", d: curve(gains, 1), fill: "none", stroke: COLOURS[side], "stroke-width": 0.7 });
  }
  drawTruth(svg, side);
}

function showSamples(slot) {
  const svg = byId("samples"), side = receiver(slot), bars = [];
  let [first, last] = sweepOf(slot);
  [first, last] = [Math.max(first, slot - MOST_PALE_SLOTS), Math.min(last, slot + MOST_PALE_SLOTS)];
  for (let each = first; each <= last; each++) {
    const values = samplesOf(each);
    for (let k = 0; k < values.length; k += 2) bars.push([each, Math.hypot(values[k], values[k + 1])]);
  }
  const noise = trace.nodes[side].noise;
  const top = bars.reduce((most, [, size]) => Math.max(most, size), 1.2 * noise) || 1;
  const width = (BOX.right - BOX.left) / Math.max(1, bars.length);
  svg.replaceChildren();
  for (const share of [0, 0.5, 1]) gridLine(svg, yOf(share), String(Number((share * top).toPrecision(2))));
  bars.forEach(([each, size], at) => {
    const x = BOX.left + at * width, y = yOf(size / top);
    if (last - first < 12 && (at === 0 || bars[at - 1][0] !== each)) {
      draw(svg, "line", { x1: x, x2: x, y1: BOX.top, y2: BOX.bottom + 4, stroke: "#e4e7eb" });
      xLabel(svg, x + (width * slots.rx_chains[each]) / 2, each);
    }
    if (each > slot) return;
    const kind = each === slot ? { class: "now", "data-size": size } : { opacity: 0.3 };
    draw(svg, "rect", { x, y, width: 0.85 * width, height: BOX.bottom - y, fill: COLOURS[side], ...kind });
  });
  const y = yOf(noise / top);
  draw(svg, "line", { x1: BOX.left, x2: BOX.right, y1: y, y2: y, stroke: "#1c2430", "stroke-dasharray": "4 3" });
  xLabel(svg, xOf(0), "RF chains, slot by slot", 29);
}

function item(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function showFacts(slot) {
  const block = slots.block[slot];
  const angle = (side) => (angleAfter(side, slot + 1) === null ? "no estimate yet" : `${angleAfter(side, slot + 1).toFixed(3)} rad`);
  const facts = [
    ["direction", "Direction", `${slots.direction[slot]}, ${sender(slot)} → ${receiver(slot)}${slots.lost[slot] ? " (lost)" : ""}`],
    ["phase", "Phase", `${trace.phases[slots.phase[slot]]}, iteration ${slots.iteration[slot]}`],
    ["tally", "Channel uses", `${slot + 1} of ${slotCount}`],
    ["time", "Time", `${slots.time[slot]} slots`],
    ["chains", "RF chains", `${slots.tx_chains[slot]} sending, ${slots.rx_chains[slot]} listening`],
    ["block", "Combiner", block ? `block ${block[0] + 1} of ${block[1]}` : "the protocol's own"],
    ["tx-power", "Power sent", short(slots.tx_power[slot])],
    ["rx-power", "Power heard", short(slots.rx_power[slot])],
    ["angle-bs", "Angle at the BS", angle("BS")],
    ["angle-ms", "Angle at the MS", angle("MS")],
  ];
  byId("facts").replaceChildren(...facts.flatMap(([id, name, text]) => [item("dt", name), Object.assign(item("dd", text), { id })]));

  const values = samplesOf(slot), spelt = [];
  for (let k = 0; k < values.length; k += 2) {
    spelt.push(item("li", `${short(values[k])} ${values[k + 1] < 0 ? "−" : "+"} ${short(Math.abs(values[k + 1]))}j`));
  }
  byId("values").replaceChildren(...spelt);

  const around = [["Before", trace.events[slot]], ["After", trace.events[slot + 1]]];
  const events = around.flatMap(([when, lines]) => (lines ?? []).map((line) => `${when}: ${line}`));
  byId("events").replaceChildren(...(events.length ? events : ["Nothing was logged."]).map((line) => item("li", line)));
}

function story(slot) {
  const [first, last] = sweepOf(slot), block = slots.block[slot];
  const from = sender(slot), to = receiver(slot), chains = slots.rx_chains[slot], antennas = trace.nodes[to].antennas;
  const parts = [slot === first ? `The ${from} sends a new beam.` : `The ${from} repeats the same beam (${slot - first + 1} of ${last - first + 1}).`];
  if (slots.lost[slot]) parts.push("This slot is lost: only noise arrives.");
  if (!chains) return [...parts, `The ${to} is not listening.`].join(" ");
  parts.push(`The ${to} has ${antennas} antennas, and gets ${chains} number${chains > 1 ? "s" : ""} from this slot: one for each RF chain in use.`);
  if (!block) return [...parts, "It has pointed its combiners itself."].join(" ");
  let seen = 0;
  for (let each = Math.max(first, slot - block[0]); each <= slot; each++) seen += slots.rx_chains[each];
  parts.push(`With block ${block[0] + 1} of ${block[1]} of its sweep, it has now seen ${seen} of the ${antennas} dimensions of the arriving signal.`);
  if (seen === antennas) parts.push("Adding up the blocks gives it the signal at every antenna, as if it were fully digital. That is RAID.");
  else if (block[0] + 1 === block[1]) parts.push("The sweep stops here, so the rest is never seen.");
  return parts.join(" ");
}

function showSlot(slot) {
  showTransmitter(slot);
  showReceiver(slot);
  showSamples(slot);
  showFacts(slot);
  byId("story").textContent = story(slot);
}
