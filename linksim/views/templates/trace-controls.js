// Choosing a slot by key, button, pointer or the number after # in the address.
let chosen = 0;

function choose(slot) {
  if (!Number.isFinite(slot)) return;
  chosen = Math.min(slotCount - 1, Math.max(0, Math.floor(slot)));
  byId("slot").value = chosen;
  byId("previous").disabled = byId("previous-sweep").disabled = chosen === 0;
  byId("next").disabled = byId("next-sweep").disabled = chosen === slotCount - 1;
  drawTimeline(chosen);
  drawCloseUp(chosen);
  showSlot(chosen);
}

function followPointer(canvas, slotAt) {
  const pick = (event) => choose(slotAt((event.offsetX - MARGIN.left) / plotWidth(canvas)));
  canvas.addEventListener("pointerdown", pick);
  return pick;
}

function start() {
  const moves = {
    previous: () => chosen - 1,
    next: () => chosen + 1,
    "previous-sweep": () => sweepOf(Math.max(0, chosen - 1))[0],
    "next-sweep": () => sweepOf(chosen)[1] + 1,
  };
  const keys = {
    ArrowLeft: moves.previous, ArrowRight: moves.next, ArrowUp: moves["previous-sweep"],
    ArrowDown: moves["next-sweep"], Home: () => 0, End: () => slotCount - 1,
  };
  for (const [id, move] of Object.entries(moves)) byId(id).addEventListener("click", () => choose(move()));
  document.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.target === byId("slot") || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    choose(keys[event.key]());
  });
  byId("slot").max = slotCount - 1;
  byId("slot").addEventListener("change", () => choose(byId("slot").valueAsNumber));

  const scrub = followPointer(byId("timeline"), (share) => share * slotCount);
  byId("timeline").addEventListener("pointermove", (event) => event.buttons && scrub(event));
  followPointer(byId("close-up"), (share) => closeUpPage(chosen)[0] + share * closeUpPage(chosen)[1]);
  window.addEventListener("resize", () => choose(chosen));

  const truth = trace.nodes.BS.spectrum ? "Black: the channel's angular spectrum." : "Black: the true paths.";
  for (const caption of document.querySelectorAll(".truth")) caption.textContent = truth;
  choose(Number(location.hash.slice(1)) || 0);
}

if (slotCount) start();
else byId("viewer").replaceChildren(item("p", "This protocol used no slots, so there is nothing to step through."));
