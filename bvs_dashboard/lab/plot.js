// Paints one panel of bvs_engine/plots/lessons/marks.py. What lasts is added to the back canvas as it appears,
// so a frame repaints only the few marks that pass, on the front one.

const GRID = "rgba(128, 139, 150, 0.22)";
const of = (value, point) => (Array.isArray(value) ? value[point] : value);

// How many of a mark's points have appeared by this frame.
function appeared(mark, frame) {
  if (!mark.at) return frame < 0 ? 0 : mark.x.length;
  let [low, high] = [0, mark.at.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (mark.at[middle] <= frame) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Plot {
  constructor(panel, span, box) {
    Object.assign(this, { panel, span, box });
    this.lasting = panel.marks.filter((mark) => !mark.lasts);
    this.passing = panel.marks.filter((mark) => mark.lasts);
    const layer = () => box.appendChild(document.createElement("canvas")).getContext("2d");
    this.back = layer();
    this.front = this.passing.length ? layer() : null;
  }

  // Take the size, type and colour of the box. `show` must follow.
  fit() {
    const style = getComputedStyle(this.box);
    const [width, height, em] = [this.box.clientWidth, this.box.clientHeight, parseFloat(style.fontSize)];
    Object.assign(this, { width, height, em, ink: style.color, zoom: em / 13, frame: Infinity });
    for (const pen of [this.back, this.front].filter(Boolean)) {
      Object.assign(pen.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
      pen.scale(devicePixelRatio, devicePixelRatio);
      Object.assign(pen, { font: `${em}px ${style.fontFamily}`, textBaseline: "middle", lineJoin: "round" });
    }
    const { across, up } = this.panel;
    const widest = Math.max(0, ...up.labels.map((label) => this.back.measureText(label).width));
    const lines = Math.max(0, ...across.labels.map((label) => label.split("<br>").length));
    this.left = widest + em * (up.title ? 1.9 : 0.5);
    this.bottom = height - em * (0.3 + 1.15 * lines + (across.title ? 1.3 : 0));
    [this.right, this.top] = [width - 0.5 * em, 0.5 * em];
  }

  x = (place) => this.left + ((this.right - this.left) * place) / this.span;
  y = (place) => this.bottom + ((this.top - this.bottom) * place) / this.span;

  axes() {
    const { back: pen, em, panel } = this;
    pen.clearRect(0, 0, this.width, this.height);
    pen.textAlign = "right";
    let taken = Infinity;
    panel.up.ticks.forEach((tick, index) => {
      const y = Math.round(this.y(tick));
      if (y > taken) return;
      taken = y - em;
      pen.fillStyle = GRID;
      pen.fillRect(this.left, y, this.right - this.left, 1);
      pen.fillStyle = this.ink;
      pen.fillText(panel.up.labels[index], this.left - 0.4 * em, y);
    });
    Object.assign(pen, { fillStyle: this.ink, textAlign: "center" });
    taken = -Infinity;
    panel.across.ticks.forEach((tick, index) => {
      const lines = panel.across.labels[index].split("<br>");
      const half = Math.max(...lines.map((line) => pen.measureText(line).width)) / 2;
      const x = Math.min(this.x(tick), this.width - half);
      if (x - half < taken) return;
      taken = x + half + 0.15 * em;
      lines.forEach((line, row) => pen.fillText(line, x, this.bottom + em * (0.9 + 1.15 * row)));
    });
    pen.fillText(panel.across.title, (this.left + this.right) / 2, this.height - 0.65 * em, this.right - this.left);
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.fillText(panel.up.title, -Math.max(this.bottom, pen.measureText(panel.up.title).width) / 2, 0.65 * em);
    pen.restore();
  }

  line(pen, mark, from, to) {
    Object.assign(pen, { strokeStyle: mark.colour ?? this.ink, lineWidth: mark.size * this.zoom });
    if (mark.dashed) pen.setLineDash([7, 5]);
    else pen.lineCap = "round"; // so that stretches added frame by frame leave no seams
    pen.beginPath();
    let joined = false;
    for (let point = mark.lasts ? from : Math.max(from - 1, 0); point < to; point++) {
      const drawn = mark.x[point] !== null && mark.y[point] !== null;
      if (drawn) pen[joined ? "lineTo" : "moveTo"](this.x(mark.x[point]), this.y(mark.y[point]));
      joined = drawn;
    }
    pen.stroke();
  }

  dots(pen, mark, point, x, y) {
    const [radius, symbol] = [(of(mark.size, point) * this.zoom) / 2, of(mark.symbol, point)];
    pen.lineWidth = 2.5 * this.zoom;
    pen.beginPath();
    if (symbol === "x") {
      for (const rise of [0.8 * radius, -0.8 * radius]) {
        pen.moveTo(x - 0.8 * radius, y - rise);
        pen.lineTo(x + 0.8 * radius, y + rise);
      }
    } else pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (symbol === "" || symbol === "circle") pen.fill();
    else pen.stroke();
  }

  bars(pen, mark, point, x, y) {
    pen.fillRect(x, y, this.x(mark.size) - this.left, this.y(mark.base) - y);
  }

  labels(pen, mark, point, x, y) {
    const [vertical, horizontal] = of(mark.side, point).split(" ");
    const [down, along] = [{ top: -1, bottom: 1 }[vertical] ?? 0, { left: -1, right: 1 }[horizontal] ?? 0];
    const clear = (of(mark.size, point) * this.zoom) / 2 + 0.4 * this.em;
    const text = of(mark.text, point).replace(/<\/?b>/g, "");
    Object.assign(pen, { fillStyle: this.ink, globalAlpha: 1, textAlign: ["right", "center", "left"][along + 1] });
    pen.fillText(text, x + along * clear, y + down * (clear + 0.4 * this.em));
  }

  // `onward` is how far a gliding point has gone towards the next.
  paint(pen, mark, from, to, onward = 0) {
    if (from === to) return;
    pen.save();
    pen.beginPath();
    pen.rect(this.left - this.em / 2, 0, this.width, this.bottom + this.em / 4);
    pen.clip();
    pen.globalAlpha = mark.opacity;
    if (mark.kind === "line") this.line(pen, mark, from, to);
    else this.points(pen, mark, from, to, onward);
    pen.restore();
  }

  points(pen, mark, from, to, onward) {
    for (let point = from; point < to; point++) {
      if (mark.y[point] === null) continue;
      const between = (places) => places[point] + onward * ((places[point + 1] ?? places[point]) - places[point]);
      pen.fillStyle = pen.strokeStyle = of(mark.colour, point) ?? this.ink;
      this[mark.kind](pen, mark, point, this.x(between(mark.x)), this.y(between(mark.y)));
    }
  }

  // `position` is a frame, and a fraction of the way to the next.
  show(position) {
    const frame = Math.floor(position);
    const rewound = frame < this.frame && (this.frame === Infinity || this.lasting.some((mark) => mark.at));
    if (rewound) this.axes();
    for (const mark of this.lasting) {
      this.paint(this.back, mark, appeared(mark, rewound ? -1 : this.frame), appeared(mark, frame));
    }
    if (this.front && (frame !== this.frame || this.passing.some((mark) => mark.glides))) {
      this.front.clearRect(0, 0, this.width, this.height);
      for (const mark of this.passing) {
        const onward = mark.glides ? position - frame : 0;
        this.paint(this.front, mark, appeared(mark, frame - mark.lasts), appeared(mark, frame), onward);
      }
    }
    this.frame = frame;
  }
}
