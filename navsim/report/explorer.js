// The controls around the map, and the panel that tells of a junction.
// Names come from users' files, so they reach the page only as text nodes.

const byId = (id) => document.getElementById(id);
const atlas = JSON.parse(byId("atlas").textContent);
const streets = new Streets(byId("canvas"), atlas);
const LEAST_DRAWN = 0.005; // of the largest amount
const MOST_LISTED = 20;
let view, layer;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function table(head, rows, followed = []) {
  const row = (cells, tag, scope) => cells.map((cell, i) => make(i ? tag : "th", { className: [i ? "" : "words", cell.length > 14 ? "long" : ""].join(" "), scope }, cell));
  const body = rows.map((cells, i) => make("tr", { className: followed.includes(i) ? "followed" : "" }, ...row(cells, "td", "row")));
  const whole = make("table", {}, make("thead", {}, make("tr", {}, ...row(head, "th", "col"))), make("tbody", {}, ...body));
  return make("div", { className: "scrolls" }, whole);
}

const shown = (value) => Number(value).toLocaleString("en", { maximumSignificantDigits: 12 });

// Keeps the choice if it is still on offer. A list with nothing to say is hidden.
function offer(select, names) {
  const kept = names.indexOf(select.selectedOptions[0]?.textContent);
  select.replaceChildren(...names.map((name) => make("option", {}, name)));
  select.selectedIndex = Math.max(kept, 0);
  select.parentElement.hidden = !names.some(Boolean);
}

// A layer's amounts by node or link, largest first. One with a clock gives those of its slider.
function amounts(of) {
  const slot = Number(byId("time").value);
  const found = new Map();
  of.places.forEach((place, i) => {
    if (!of.slots || of.slots[i] === slot) found.set(place, Number(of.values[i]));
  });
  return found;
}

const largest = (of) => of.values.find((value) => typeof value === "number") ?? 0;

// Queues have one scale for all the policies of a point, so that they can be compared by eye.
function topOfScale(of) {
  const alike = of.clock ? viewsHere().flatMap((each) => each.layers.filter((other) => other.clock)) : [of];
  return Math.max(...alike.map(largest)) || 1;
}

function drawable(of, faint = false) {
  const most = topOfScale(of);
  const items = [...amounts(of)].filter(([, value]) => value >= LEAST_DRAWN * most).reverse();
  return items.map(([place, value]) => ({
    share: value / most,
    faint,
    node: of.on === "nodes" ? streets.nodes.get(place) : null,
    line: of.on === "links" ? (streets.links.get(place)?.line ?? []) : [],
  }));
}

const points = [...new Map(atlas.views.map((each) => [each.order, each.point]))].sort((a, b) => a[0] - b[0]);
const viewsHere = () => atlas.views.filter((each) => each.order === points[byId("point").selectedIndex][0]);
const clockOf = (each) => each.layers.find((other) => other.clock)?.clock;

function choosePoint() {
  offer(byId("policy"), viewsHere().map((each) => each.policy));
  choosePolicy();
  fit();
}

function choosePolicy() {
  const time = view && clockOf(view) && Number(byId("time").value) * clockOf(view).interval;
  view = viewsHere()[byId("policy").selectedIndex];
  const clock = clockOf(view);
  if (clock) {
    // The same span for every policy, so that a change of policy keeps the time.
    const clocks = viewsHere().map(clockOf).filter(Boolean);
    byId("time").min = Math.min(...clocks.map((each) => each.first));
    byId("time").max = Math.max(...clocks.map((each) => each.last));
    byId("time").value = time === undefined ? clock.worst : Math.round(time / clock.interval);
  }
  offer(byId("layer"), view.layers.map((each) => each.name));
  byId("remarks").replaceChildren(...[...view.remarks, ...atlas.remarks].map((text) => make("p", {}, text)));
  show();
}

function span() {
  const [slot, { interval, stop }] = [Number(byId("time").value), clockOf(view)];
  return [slot * interval, Math.max(slot * interval, Math.min((slot + 1) * interval, stop ?? Infinity))];
}

function spanInWords() {
  if (!clockOf(view).in_hours) return `${span().map(shown).join(" to ")} s`;
  const two = (number) => (number < 10 ? "0" : "") + shown(number);
  const moment = (time) => `${Math.floor(time / 3600)}:${two(Math.floor(time / 60) % 60)}${time % 60 ? `:${two(time % 60)}` : ""}`;
  return span().map(moment).join(" to ");
}

function show() {
  layer = view.layers[byId("layer").selectedIndex];
  const [start, end] = layer?.clock ? span() : [-Infinity, Infinity];
  const onNodes = layer?.on === "nodes";
  const beneath = onNodes ? view.layers.find((each) => each.on === "links" && !each.clock) : layer;
  const node = (number) => streets.nodes.get(number);
  Object.assign(streets.scene, {
    links: beneath ? drawable(beneath, onNodes) : [],
    nodes: onNodes ? drawable(layer) : [],
    route: view.route.map(([link, from, to]) => streets.links.get(link)?.line ?? lineBetween(node(from), node(to))),
    marks: Object.fromEntries(Object.entries(view.marks).map(([role, nodes]) => [role, nodes.map(node)])),
    incidents: view.incidents.filter(([, a, b]) => a < end && Number(b) > start).map(([link]) => streets.links.get(link)?.line ?? []),
  });
  byId("clock").hidden = !layer?.clock;
  byId("interval").textContent = layer?.clock ? spanInWords() : "";
  byId("time").setAttribute("aria-valuetext", byId("interval").textContent);
  byId("showing").textContent = [view.point, view.policy, layer?.name, byId("interval").textContent].filter(Boolean).join(". ");
  showLegend();
  showLargest();
  showJunction();
}

function showLegend() {
  const entries = Object.keys(view.marks).map((role) => `${MARKS[role].sign} ${role}`);
  if (view.route.length) entries.push(`╍ ${view.route_label}`);
  if (view.incidents.length) entries.push("✖ incident");
  const spans = entries.map((text) => make("span", {}, text));
  if (layer?.values.length) {
    const ramp = make("span", { className: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${atlas.ramp.map((colour) => `rgb(${colour})`)})`;
    const least = make("span", {}, `(under ${100 * LEAST_DRAWN}% of that is not drawn)`);
    spans.unshift(make("span", {}, `${layer.unit}: 0`, ramp, shown(topOfScale(layer))), least);
  }
  byId("legend").replaceChildren(...spans);
}

// A way to the junctions that matter, which needs no pointer.
function showLargest() {
  const listed = (layer ? [...amounts(layer)] : []).slice(0, MOST_LISTED).flatMap(([place, value]) => {
    const link = layer.on === "links" && streets.links.get(place);
    const node = layer.on === "links" ? link?.from : streets.nodes.get(place);
    const name = link ? `${link.from.name} → ${link.to.name}` : node?.name;
    return node ? [{ node, text: `${shown(value)}: ${name}` }] : [];
  });
  const select = byId("largest");
  select.replaceChildren(...[listed.length ? "Choose…" : "none", ...listed.map(({ text }) => text)].map((text) => make("option", {}, text)));
  select.onchange = () => select.selectedIndex && pick(listed[select.selectedIndex - 1].node);
}

function pick(node) {
  streets.scene.picked = node;
  if (node.placed && !streets.isInView(node)) streets.centre = [node.x, node.y];
  showJunction();
}

function showJunction() {
  const node = streets.scene.picked;
  streets.redraw();
  if (!node) return byId("junction").replaceChildren(make("p", {}, "Pick a junction to see what happens there."));
  const found = new Map(view.layers.map((each) => [each, amounts(each)]));
  const amount = (of, place) => (found.get(of).has(place) ? shown(found.get(of).get(place)) : of.complete ? "0" : `under ${shown(of.least)}`);
  const [onNodes, onLinks] = ["nodes", "links"].map((on) => view.layers.filter((each) => each.on === on));
  const parts = [make("h3", {}, `Junction ${node.name}`)];
  for (const each of onNodes) parts.push(make("p", {}, `Regret that arises here: ${amount(each, node.number)} ${each.unit}.`));
  parts.push(...cardsOf(node));
  if (onLinks.length) {
    const head = onLinks.map((each) => (each.clock ? `queue, ${spanInWords()}` : each.name.endsWith(" use") ? each.name.toLowerCase() : each.unit));
    const rows = node.links.map((link) => [
      link.from === node ? `to ${link.to.name}` : `from ${link.from.name}`,
      ...onLinks.map((each) => amount(each, link.number)),
    ]);
    parts.push(table(["Link", ...head], rows.sort((a, b) => (a[0][0] === "f") - (b[0][0] === "f"))));
  }
  byId("junction").replaceChildren(...parts);
}

function cardsOf(node) {
  const cards = view.cards[node.number];
  if (!cards) return [make("p", {}, view.no_card)];
  const body = make("div", {});
  const showCard = ({ reason, tables, followed }) => body.replaceChildren(
    make("p", { id: "reason" }, reason),
    ...tables.map(({ head, rows }) => table(head, rows, followed)),
  );
  showCard(cards[0]);
  if (cards.length === 1) return [make("p", { className: "small" }, cards[0].title), body];
  const select = make("select", { id: "approach", onchange: () => showCard(cards[select.selectedIndex]) }, ...cards.map((card) => make("option", {}, card.title)));
  return [make("label", { className: "small" }, "For a car ", select), body];
}

function fit() {
  const use = view.layers.find((each) => each.on === "links" && !each.clock);
  const busy = use ? use.places.filter((_, i) => Number(use.values[i]) >= 4 * LEAST_DRAWN * largest(use)) : [];
  const ends = busy.map((link) => streets.links.get(link)).flatMap((link) => [link?.from, link?.to]);
  const marked = [...view.route.map(([, from]) => from), ...(view.marks.destination ?? [])];
  streets.fit([...ends, ...marked.map((number) => streets.nodes.get(number))]);
}

function find(event) {
  event.preventDefault();
  const typed = byId("name").value.normalize();
  const named = (text) => [...streets.nodes.values()].find((node) => node.name.normalize() === text);
  const node = named(typed) ?? named(typed.trim());
  if (node) pick(node);
  else byId("junction").replaceChildren(make("p", {}, `This map has no junction called “${typed}”.`));
}

function start() {
  if (!atlas.views.length) return byId("map").append(make("p", {}, `There is nothing to show on a map. ${atlas.remarks.join(" ")}`));
  byId("explorer").hidden = false;
  for (const id of ["frame", "legend", "keys"]) byId(id).hidden = !streets.placed.length;
  streets.resize();
  offer(byId("point"), points.map(([, name]) => name));
  byId("point").selectedIndex = points.findIndex(([order]) => order === atlas.views[0].order);
  choosePoint();
  // Open on the junction where most regret arises, as an example of what a click tells.
  const worst = view.layers.find((each) => each.on === "nodes")?.places.find((place) => view.cards[place] && streets.nodes.has(place));
  if (worst !== undefined) {
    streets.scene.picked = streets.nodes.get(worst);
    showJunction();
  }
  byId("point").onchange = choosePoint;
  byId("policy").onchange = choosePolicy;
  byId("layer").onchange = byId("time").oninput = show;
  byId("find").onsubmit = find;
  listen(streets, (place, reach) => {
    const node = streets.nearest(place, reach, (each) => each.number in view.cards);
    if (node) pick(node);
  }, fit);
  new ResizeObserver(() => {
    const before = Math.min(streets.width, streets.height);
    streets.resize();
    streets.scale *= Math.min(streets.width, streets.height) / before || 1;
    streets.draw();
  }).observe(streets.canvas);
}

start();
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("#results details")) details.open = true;
});
