// The recorded trace, and beam patterns computed from its matrices.
const trace = JSON.parse(document.getElementById("data").textContent);
const slots = trace.slots;
const slotCount = slots.direction.length;
const COLOURS = { BS: "#0072b2", MS: "#c85200" };

function floats(base64) {
  return new Float32Array(Uint8Array.from(atob(base64), (char) => char.charCodeAt(0)).buffer);
}
for (const node of Object.values(trace.nodes)) node.columns = floats(node.columns);
const baseband = floats(trace.baseband);
const samples = floats(trace.samples);

const sender = (slot) => (slots.direction[slot] === "DL" ? "BS" : "MS");
const receiver = (slot) => (slots.direction[slot] === "DL" ? "MS" : "BS");

// Complex vectors are Float32Arrays of alternating real and imaginary parts.
function analogColumn(side, index) {
  const size = 2 * trace.nodes[side].antennas;
  return trace.nodes[side].columns.subarray(index * size, (index + 1) * size);
}

function samplesOf(slot) {
  const start = 2 * slots.samples_start[slot];
  return samples.subarray(start, start + 2 * slots.rx_chains[slot]);
}

function sentSignal(slot) {
  const signal = new Float32Array(2 * trace.nodes[sender(slot)].antennas);
  for (let chain = 0; chain < slots.tx_chains[slot]; chain++) {
    const column = analogColumn(sender(slot), slots.tx_start[slot] + chain);
    const at = 2 * (slots.baseband_start[slot] + chain);
    for (let k = 0; k < signal.length; k += 2) {
      signal[k] += column[k] * baseband[at] - column[k + 1] * baseband[at + 1];
      signal[k + 1] += column[k] * baseband[at + 1] + column[k + 1] * baseband[at];
    }
  }
  return signal;
}

// Σ_k values[k]·e^{-j·step·k} over `count` entries from `first`, by Horner's rule.
function rampSum(values, first, count, step) {
  const cos = Math.cos(step), sin = -Math.sin(step);
  let re = 0, im = 0;
  for (let k = first + count - 1; k >= first; k--) {
    const turned = re * cos - im * sin + values[2 * k];
    im = re * sin + im * cos + values[2 * k + 1];
    re = turned;
  }
  return [re, im];
}

// |a†v|²/n for sines from -1 to 1. A planar array shows its best elevation at each.
function pattern(side, vector) {
  const { antennas, rows, spacing, points } = trace.nodes[side];
  const across = antennas / rows, turn = 2 * Math.PI * spacing, lifts = rows > 1 ? 4 * rows : 1;
  return Float32Array.from({ length: points }, (_, point) => {
    const sine = -1 + (2 * point) / (points - 1);
    const perRow = [];
    for (let row = 0; row < rows; row++) perRow.push(...rampSum(vector, row * across, across, turn * sine));
    let best = 0;
    for (let lift = 0; lift < lifts; lift++) {
      const [re, im] = rampSum(perRow, 0, rows, turn * (-1 + (2 * lift) / lifts));
      best = Math.max(best, re * re + im * im);
    }
    return best / antennas;
  });
}

const combinerPatterns = new Map();
function combinerPattern(side, index) {
  const key = `${side} ${index}`;
  if (combinerPatterns.size > 5000) combinerPatterns.clear();
  if (!combinerPatterns.has(key)) combinerPatterns.set(key, pattern(side, analogColumn(side, index)));
  return combinerPatterns.get(key);
}

// A sweep is a run of slots that repeat one transmission.
const sweepOf = (slot) => [slots.sweep_first[slot], slots.sweep_last[slot]];

function angleAfter(side, uses) {
  const { at, angle } = trace.nodes[side];
  const latest = at.findLastIndex((when) => when <= uses);
  return latest < 0 ? null : angle[latest];
}
