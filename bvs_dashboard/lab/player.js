// Plays a scene of bvs_engine/plots/lessons/marks.py, with Play, Step and a slider. It asks the server for nothing.

const SPEEDS = [0.25, 1, 4, 16];
const MOST_PAINTS_PER_SECOND = 30;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const div = (className, ...children) => element("div", { className }, ...children);
const button = (label, onclick, className = "") => element("button", { onclick, className }, label);
// Bold is the only markup that is read. All else stays text.
const rich = (text) => text.split(/<\/?b>|\*\*/).map((part, index) => (index % 2 ? element("b", {}, part) : part));

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Late, because browsers limit how often the address may change and a dragged slider would pass that limit.
let noting;
function noteInAddress(owner, step) {
  clearTimeout(noting);
  noting = setTimeout(() => {
    if (!owner.isConnected) return;
    const address = new URL(location);
    if (step) address.searchParams.set("step", step);
    else address.searchParams.delete("step");
    if (address.href !== location.href) history.replaceState(history.state, "", address);
  }, 300);
}

function legend(panels) {
  const named = new Map(panels.flatMap((panel) => panel.marks.filter((mark) => mark.name).map((m) => [m.name, m])));
  const entries = [...named].map(([name, mark]) => {
    const swatch = element("i", { className: mark.dashed ? "dashed" : mark.kind });
    swatch.style.color = mark.colour ?? "";
    return element("span", {}, swatch, name);
  });
  return div(panels[0].marks.some((mark) => mark.name) ? "legend" : "legend right", ...entries);
}

class Player {
  // `earlier` is the same lesson's player at its last settings, if there was one.
  constructor(scene, step, earlier) {
    Object.assign(this, { scene, last: scene.steps.length - 1, speed: earlier?.speed ?? 1, plots: [] });
    this.position = Math.max(scene.steps.findLastIndex((each) => each <= step), 0);
    const rows = scene.rows.flatMap((row) => [div("row", ...row.map((panel) => this.panel(panel))), legend(row)]);
    this.root = div("picture", ...(this.last > 0 ? [this.controls()] : []), ...rows);
    this.root.style.setProperty("--rows", scene.rows.length);
    this.resizing = new ResizeObserver(() => this.fit());
    this.resizing.observe(this.root);
  }

  get step() {
    return this.scene.steps[Math.floor(this.position)] ?? 0;
  }

  panel(panel) {
    const [box, readout, title] = [div("plot"), div("readout"), div("title", ...rich(panel.title))];
    Object.assign(box, { role: "img", ariaLabel: title.textContent });
    this.plots.push({ plot: new Plot(panel, this.scene.span, box), readout });
    const made = div("panel", title, ...(panel.readouts.length ? [readout] : []), box);
    made.style.flexGrow = panel.width;
    return made;
  }

  controls() {
    this.toggle = button("Play", () => (this.playing ? this.pause() : this.play()), "primary");
    this.stepper = button("Step", () => this.pause(Math.floor(this.position) + 1));
    this.slider = element("input", { type: "range", max: this.last, ariaLabel: "Steps taken" });
    this.slider.oninput = () => this.pause(this.slider.valueAsNumber);
    this.counter = div("counter");
    const options = SPEEDS.map((speed) => new Option(`${speed}×`, speed, false, speed === this.speed));
    const speeds = element("select", { onchange: () => (this.speed = Number(speeds.value)) }, ...options);
    const speed = element("label", {}, "Speed ", speeds);
    return div("controls", this.toggle, this.stepper, speed, this.slider, this.counter);
  }

  fit() {
    if (!this.root.offsetWidth) return;
    this.ink = getComputedStyle(this.root).color;
    for (const { plot } of this.plots) plot.fit();
    this.show();
  }

  show() {
    if (!this.ink) return;
    const frame = Math.floor(this.position);
    for (const { plot, readout } of this.plots) {
      plot.show(this.position);
      setText(readout, plot.panel.readouts[frame] ?? "");
    }
    if (!this.counter) return;
    const [step, steps] = [this.step, this.scene.steps[this.last]].map((count) => count.toLocaleString("en"));
    setText(this.counter, `Step ${step} of ${steps}`);
    setText(this.toggle, this.playing ? "Pause" : frame === this.last ? "Replay" : "Play");
    this.slider.value = frame;
    this.stepper.disabled = frame === this.last;
  }

  play() {
    if (this.last <= 0) return;
    if (this.position >= this.last) this.position = 0;
    let before = performance.now();
    const advance = () => {
      if (!this.root.isConnected) return;
      const now = performance.now();
      this.position += ((now - before) / 1000) * this.scene.pace * this.speed;
      before = now;
      if (this.position >= this.last) return this.pause(this.last);
      this.playing = setTimeout(() => (document.hidden ? this.pause() : advance()), 1000 / MOST_PAINTS_PER_SECOND);
      this.show();
    };
    advance();
  }

  pause(frame = Math.floor(this.position)) {
    clearTimeout(this.playing);
    Object.assign(this, { playing: null, position: frame });
    this.show();
    noteInAddress(this.root, this.step);
  }

  close() {
    clearTimeout(this.playing);
    this.resizing.disconnect();
  }
}

