// Panning, zooming and picking: by mouse, by touch and by keyboard.

const CLICK = 5; // pixels that a pointer may move, and still have clicked
const REACH = 24;
const KEY_STEP = 60;

// `pick` takes a place on the canvas, and how far from it to look.
function listen(streets, pick, fit) {
  const { canvas } = streets;
  const pointers = new Map();
  const place = (event) => [event.offsetX, event.offsetY];
  const spread = () => {
    const [a, b] = pointers.values();
    return b && { gap: Math.hypot(a[0] - b[0], a[1] - b[1]), middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2] };
  };
  let moved = 0;

  canvas.addEventListener("pointerdown", (event) => {
    moved = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, place(event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [from, to, before] = [pointers.get(event.pointerId), place(event), spread()];
    pointers.set(event.pointerId, to);
    moved += Math.hypot(to[0] - from[0], to[1] - from[1]);
    streets.pan((to[0] - from[0]) / pointers.size, (to[1] - from[1]) / pointers.size);
    if (before?.gap) streets.zoom(spread().gap / before.gap, spread().middle);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && moved < CLICK) pick(place(event), REACH);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("wheel", (event) => {
    // Else the map would trap a reader who scrolls down the page.
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    streets.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.08 : 0.002)), place(event));
  }, { passive: false });

  const pickMiddle = () => pick([streets.width / 2, streets.height / 2], Infinity);
  const keys = new Map([
    ["ArrowLeft", () => streets.pan(KEY_STEP, 0)],
    ["ArrowRight", () => streets.pan(-KEY_STEP, 0)],
    ["ArrowUp", () => streets.pan(0, KEY_STEP)],
    ["ArrowDown", () => streets.pan(0, -KEY_STEP)],
    ["+", () => streets.zoom(1.5)],
    ["=", () => streets.zoom(1.5)],
    ["-", () => streets.zoom(1 / 1.5)],
    ["0", fit],
    ["Enter", pickMiddle],
    [" ", pickMiddle],
  ]);
  canvas.addEventListener("keydown", (event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-fit", "0"]]) {
    document.getElementById(id).addEventListener("click", keys.get(key));
  }
  for (const name of ["focus", "blur"]) canvas.addEventListener(name, () => streets.redraw());
}
