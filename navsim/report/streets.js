// The map on a canvas: where things are, and how they are drawn.

const INK = "#1a1a1a";
const MARKS = {
  origin: { fill: "white", corners: 24, turn: 0, sign: "○" },
  destination: { fill: "#555555", corners: 4, turn: 0.125, sign: "■" },
  "rewarded node": { fill: "#f7e463", corners: 3, turn: 0.75, sign: "△" },
  "penalised node": { fill: "#cba6df", corners: 3, turn: 0.25, sign: "▽" },
};
const MOST_NAMED = 60;

class Streets {
  constructor(canvas, atlas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.atlas = atlas;
    // Both by their numbers in the tables. A large map may lack some.
    this.nodes = new Map();
    this.links = new Map();
    const { nodes, links } = atlas;
    nodes.name.forEach((name, i) => {
      const number = nodes.number ? nodes.number[i] : i;
      const [x, y] = [nodes.x[i], nodes.y[i]];
      this.nodes.set(number, { number, name, x, y, placed: x >= 0 && y >= 0, links: [] });
    });
    this.backdrop = [];
    const straight = new Set();
    links.from.forEach((tail, i) => {
      const number = links.number ? links.number[i] : i;
      const [from, to] = [this.nodes.get(tail), this.nodes.get(links.to[i])];
      const link = { number, from, to, line: lineBetween(from, to, links.bends[number]) };
      this.links.set(number, link);
      from.links.push(link);
      if (to !== from) to.links.push(link);
      // Both directions of a straight road are one stroke.
      const ends = Math.min(tail, to.number) * 2 ** 26 + Math.max(tail, to.number);
      if (link.line.length > 4 || !straight.has(ends)) this.backdrop.push(link.line);
      if (link.line.length === 4) straight.add(ends);
    });
    this.placed = [...this.nodes.values()].filter((node) => node.placed);
    this.scene = { links: [], nodes: [], route: [], marks: {}, incidents: [], picked: null };
    this.centre = [0, 0];
    this.scale = 1; // pixels to a unit of the map
  }

  resize() {
    if (!this.canvas.clientWidth) return;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.canvas.width = Math.round(this.width * devicePixelRatio);
    this.canvas.height = Math.round(this.height * devicePixelRatio);
  }

  fit(nodes) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    const shown = nodes.filter((node) => node?.placed);
    for (const { x, y } of shown.length > 1 && this.placed.length > MOST_NAMED ? shown : this.placed) {
      box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
    }
    this.centre = [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];
    this.scale = 0.84 * Math.min(this.width / (box[2] - box[0] || 1e3), this.height / (box[3] - box[1] || 1e3));
    this.redraw();
  }

  toScreen(x, y) {
    return [(x - this.centre[0]) * this.scale + this.width / 2, (this.centre[1] - y) * this.scale + this.height / 2];
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.redraw();
  }

  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.scale = Math.min(Math.max(this.scale * factor, 5e-5), 20);
    this.pan(x - this.width / 2, y - this.height / 2);
  }

  isInView(node) {
    const [x, y] = this.toScreen(node.x, node.y);
    return x > 0 && y > 0 && x < this.width && y < this.height;
  }

  // Where junctions crowd, a click means one that has something to tell.
  nearest([x, y], reach, hasCard) {
    let [best, least] = [null, Infinity];
    for (const node of this.placed) {
      const [a, b] = this.toScreen(node.x, node.y);
      const distance = Math.hypot(a - x, b - y);
      const rank = distance + (hasCard(node) ? 0 : 4);
      if (distance < reach && rank < least) [best, least] = [node, rank];
    }
    return best;
  }

  colour(share) {
    const { ramp } = this.atlas;
    const place = Math.min(share, 1) * (ramp.length - 1);
    const [low, high, part] = [ramp[Math.floor(place)], ramp[Math.ceil(place)], place % 1];
    return `rgb(${low.map((value, i) => Math.round(value + part * (high[i] - value)))})`;
  }

  redraw() {
    this.due ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    this.due = 0;
    if (!this.width) return;
    const { pen, scene } = this;
    pen.setTransform(this.canvas.width / this.width, 0, 0, this.canvas.height / this.height, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.lineCap = pen.lineJoin = "round";
    pen.font = "12px system-ui, sans-serif";
    // Lines of one pixel or less are many times quicker to draw.
    this.stroke(this.backdrop, "#b0b0b0", 1 / devicePixelRatio);
    // Beneath the amounts, which it must not hide.
    if (scene.picked) this.shape(scene.picked, 17, "#dbe7f7", "#004c99");
    for (const { line, share, faint } of scene.links) {
      const width = 1.2 + 4.5 * Math.min(share, 1);
      this.stroke([line], faint ? "#aac3e6" : this.colour(share), width, width / 2);
    }
    pen.setLineDash([5, 5]);
    this.stroke([scene.route.flat()], "#0072b2", 1.6, -1.5);
    pen.setLineDash([]);
    const inView = this.placed.filter((node) => this.isInView(node));
    if (inView.length < 1500) for (const node of inView) this.shape(node, 2, "#777777", null);
    const discs = new Map(scene.nodes.map(({ node, share }) => [node, 2.5 + 10 * Math.sqrt(Math.min(share, 1))]));
    for (const [role, nodes] of Object.entries(scene.marks)) {
      // Wide enough to show round a disc.
      const { fill, corners } = MARKS[role];
      const radius = (node) => Math.max(7.5, ((discs.get(node) ?? 0) + 2.5) / Math.cos(Math.PI / corners));
      for (const node of nodes) this.shape(node, radius(node), fill, INK, MARKS[role]);
    }
    for (const { node, share } of scene.nodes) this.shape(node, discs.get(node), this.colour(share), INK);
    for (const line of scene.incidents) this.cross(line);
    const next = scene.picked?.links.filter((link) => link.from === scene.picked).map((link) => link.to) ?? [];
    const isBrief = (node) => node.name.length <= 4 || inView.length <= MOST_NAMED / 5;
    this.name([...next, ...(inView.length <= MOST_NAMED ? inView.filter(isBrief) : [])]);
    this.scaleBar();
    this.write(this.atlas.credit, this.width - pen.measureText(this.atlas.credit).width - 6, this.height - 6);
    if (this.canvas.matches(":focus-visible")) this.sights();
  }

  // `aside` is in pixels, to the right of the way of travel.
  stroke(lines, colour, width, aside = 0) {
    const { pen, scale } = this;
    const [left, top] = this.toScreen(0, 0);
    pen.beginPath();
    for (const line of lines) {
      let down = false;
      for (let i = 2; i < line.length; i += 2) {
        const [x0, y0] = [left + line[i - 2] * scale, top - line[i - 1] * scale];
        const [x1, y1] = [left + line[i] * scale, top - line[i + 1] * scale];
        const length = Math.hypot(x1 - x0, y1 - y0);
        if (Math.max(x0, x1) < -9 || Math.max(y0, y1) < -9 || Math.min(x0, x1) > this.width + 9 || Math.min(y0, y1) > this.height + 9) {
          down = false;
        } else if (length) {
          const [dx, dy] = [((y0 - y1) * aside) / length, ((x1 - x0) * aside) / length];
          if (!down) pen.moveTo(x0 + dx, y0 + dy);
          pen.lineTo(x1 + dx, y1 + dy);
          down = true;
        }
      }
    }
    [pen.strokeStyle, pen.lineWidth] = [colour, width];
    pen.stroke();
  }

  shape(node, radius, fill, edge, { corners, turn } = MARKS.origin) {
    if (!node?.placed) return;
    const { pen } = this;
    const [x, y] = this.toScreen(node.x, node.y);
    pen.beginPath();
    for (let corner = 0; corner < corners; corner++) {
      const angle = 2 * Math.PI * (turn + corner / corners);
      pen.lineTo(x + radius * Math.cos(angle), y + radius * Math.sin(angle));
    }
    pen.closePath();
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [fill, edge, 1];
    pen.fill();
    if (edge) pen.stroke();
  }

  cross(line) {
    if (!line.length) return;
    const middle = 2 * Math.floor(line.length / 4);
    const [[x0, y0], [x1, y1]] = [middle - 2, middle].map((i) => this.toScreen(line[i], line[i + 1]));
    // To the left of the link, whose queue is drawn on its right.
    const aside = 8 / (Math.hypot(x1 - x0, y1 - y0) || 1);
    const [x, y] = [(x0 + x1) / 2 + (y1 - y0) * aside, (y0 + y1) / 2 - (x1 - x0) * aside];
    for (const [colour, width] of [["white", 6], ["#0072b2", 3]]) {
      this.path([[x - 5, y - 5, x + 5, y + 5], [x - 5, y + 5, x + 5, y - 5]], colour, width);
    }
  }

  // Each that has room, in turn.
  name(nodes) {
    const taken = [];
    for (const node of nodes.filter((each) => each.placed)) {
      const text = node.name.length > 14 ? `…${node.name.slice(-12)}` : node.name;
      const [[x, y], width] = [this.toScreen(node.x, node.y), this.pen.measureText(text).width];
      if (taken.some((box) => x < box.x + box.width && box.x < x + width && Math.abs(y - box.y) < 13)) continue;
      taken.push({ x, y, width });
      this.write(text, x + 9, y - 9);
    }
  }

  sights() {
    const [x, y] = [this.width / 2, this.height / 2];
    this.path([[x - 8, y, x + 8, y], [x, y - 8, x, y + 8]], INK, 1);
  }

  scaleBar() {
    if (!this.atlas.metres) return;
    const most = ((this.width / 5) * this.atlas.metres) / this.scale;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((step) => step * power <= most * 1.001);
    const bottom = this.height - 8;
    this.path([[10, bottom, 10 + (metres / this.atlas.metres) * this.scale, bottom]], INK, 2);
    this.write(metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${metres / 1000} km`, 10, bottom - 6);
  }

  path(segments, colour, width) {
    const { pen } = this;
    pen.beginPath();
    for (const [x0, y0, x1, y1] of segments) {
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
    }
    [pen.strokeStyle, pen.lineWidth, pen.lineCap] = [colour, width, "butt"];
    pen.stroke();
  }

  write(text, x, y) {
    const { pen } = this;
    [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = ["white", INK, 3];
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}

// As x, y, x, y, ...; empty if an end has no coordinates.
function lineBetween(from, to, bends = []) {
  return from?.placed && to?.placed ? [from.x, from.y, ...bends, to.x, to.y] : [];
}
