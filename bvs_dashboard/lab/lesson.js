// The Mixing lab in the browser: its controls, and a lesson's prediction, picture and words.
// Streamlit calls the default export again whenever the data or the theme changes.

const SKIPPED = -1;

// Buttons of which one is pressed. Each option is a value and the parts of its label.
function buttonRow(name, options, current, pick) {
  const row = element("div", { className: "options", role: "group", ariaLabel: name });
  for (const [value, ...label] of options) {
    const onclick = (event) => {
      for (const each of row.children) each.ariaPressed = each === event.currentTarget;
      pick(value);
    };
    row.append(element("button", { onclick, ariaPressed: value === current }, ...label));
  }
  return row;
}

// `ask` sends the server the URL's parameters as a click would have them.
function header(data, ask) {
  const [address, status] = [{ ...data.address }, element("span", { className: "status", role: "status" })];
  const change = (changes) => {
    Object.assign(address, changes);
    status.textContent = "Sampling…";
    // Another lesson has knobs of its own.
    ask(address.lesson === data.address.lesson ? address : { lesson: address.lesson, projector: address.projector });
  };
  const numbered = data.lessons.map(([name, title], index) => [name, index + 1, element("span", {}, ` · ${title}`)]);
  const lessons = buttonRow("Lesson", numbered, address.lesson, (lesson) => change({ lesson }));
  const box = element("input", { type: "checkbox", checked: address.projector === "1" });
  box.onchange = () => change({ projector: box.checked ? "1" : "0" });
  const knobs = data.knobs.map(({ name, label, options }) =>
    div("knob", label, buttonRow(label, options, address[name], (value) => change({ [name]: value }))),
  );
  const reseed = button("Other chains", () => change({ seed: `${Number(address.seed) + 1}` }));
  reseed.title = "The same data and settings, with other random numbers.";
  return [
    div("top", element("h1", {}, "Mixing lab"), element("label", {}, box, " Projector"), lessons),
    element("h2", {}, data.question),
    div("experiment", data.experiment),
    div("knobs", ...knobs, ...(address.seed ? [reseed] : []), status),
  ];
}

function question({ question, choices }, choose) {
  const buttons = choices.map((choice, index) => button(choice, () => choose(index)));
  buttons.push(button("Just show me", () => choose(SKIPPED), "quiet"));
  return div("predict", element("b", {}, "Predict first"), element("p", {}, question), div("choices", ...buttons));
}

function notice(content, chosen, askAgain) {
  const { question, choices, right } = content.prediction;
  const missed = chosen === SKIPPED ? "" : ` You predicted: ${choices[chosen]}.`;
  const verdict = `${question} **${choices[right]}.**${chosen === right ? " You predicted that." : missed} `;
  const points = content.notice.map((sentence) => element("li", {}, ...rich(sentence)));
  const outcome = div("outcome", ...rich(verdict), button("Ask again", askAgain, "quiet"));
  return div("notice", element("b", {}, "What to notice"), element("ul", {}, ...points), outcome);
}

function fill(body, content, step, play) {
  const [key, earlier] = [`bvs-prediction-${body.dataset.lesson}`, body.player];
  earlier?.close();
  body.player = null;
  if (!content) return body.replaceChildren();
  // A link to a later step is a link to the picture.
  const chosen = sessionStorage.getItem(key) ?? (step ? SKIPPED : null);
  const terms = div("terms", ...content.terms.map((term) => element("span", {}, ...rich(term))));
  if (chosen === null) {
    const choose = (index) => {
      sessionStorage.setItem(key, index);
      fill(body, content, 0, !matchMedia("(prefers-reduced-motion: reduce)").matches);
      body.querySelector("button").focus({ preventScroll: true });
    };
    return body.replaceChildren(question(content.prediction, choose), terms);
  }
  const askAgain = () => {
    sessionStorage.removeItem(key);
    fill(body, content, 0, false);
    noteInAddress(body, 0);
  };
  sessionStorage.setItem(key, chosen);
  body.player = new Player(content.scene, step, earlier);
  body.replaceChildren(body.player.root, notice(content, Number(chosen), askAgain), terms);
  if (play) body.player.play();
}

export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".lesson") ?? parentElement.appendChild(div("lesson", div(""), div("body")));
  const [head, body] = root.children;
  root.classList.toggle("projected", data.address.projector === "1");
  const controls = () => [...head.querySelectorAll("button, input")];
  const focused = controls().indexOf(document.activeElement);
  head.replaceChildren(...header(data, (address) => setTriggerValue("address", { ...address })));
  controls()[focused]?.focus({ preventScroll: true });
  if (body.content !== data.content) {
    // At new settings a playing chain starts again, and a paused one stays at its step for comparison.
    const earlier = body.dataset.lesson === data.address.lesson ? body.player : null;
    const playing = Boolean(earlier?.playing);
    [body.content, body.dataset.lesson] = [data.content, data.address.lesson];
    fill(body, JSON.parse(data.content), playing ? 0 : (earlier?.step ?? data.step), playing);
  } else if (body.player && body.player.ink !== getComputedStyle(body).color) body.player.fit();
  noteInAddress(body, body.player && !body.player.playing ? body.player.step : 0);
}
