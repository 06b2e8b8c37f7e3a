// Keeps the sliders and boxes in step, and paces the requests: one diagram at a time, the rest once the controls rest.
(() => {
  const REST = 350; // ms without a move
  const PAGES = { PageUp: 10, PageDown: -10 }; // steps; a browser's own are a tenth of the slider
  const WAITING = { // the messages of the views that each store renews
    settled: ["map-message", "surface-message", "onset", "comparison"],
    start: ["course-message", "portrait-message", "equilibria-message", "orbits-message"],
  };
  const STOPPED = "The explorer has stopped. Start it again, and reload.";
  const page = Math.random();
  const values = Object.create(null); // the parameters that were changed, as typed
  const controls = new Map(); // of each parameter
  let latest, busy, timer, start, lastClick, isRepeat;

  const setMenu = (id, value) => window.dash_clientside.set_props(id, { value });
  const exact = (value) => String(Number(value.toPrecision(12)));
  const valueAt = (p, t) => (p.log ? p.low * (p.high / p.low) ** t : p.low + t * (p.high - p.low));
  const fractionOf = (p, x) => (p.log ? Math.log(x / p.low) / Math.log(p.high / p.low) : (x - p.low) / (p.high - p.low));

  // Four digits, or as many as tell a value from its neighbour on a slider or on the screen.
  function rounded(value, neighbour) {
    const needed = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(Math.abs(neighbour - value))) + 1;
    return String(Number(value.toPrecision(Math.min(Math.max(needed || 0, 4), 15))));
  }

  function store(id, data) {
    for (const message of WAITING[id]) document.getElementById(message).classList.add("stale");
    window.dash_clientside.set_props(id, { data });
  }

  // Dash calls this when a view has its answer.
  function restore(_, message) {
    document.getElementById(message).classList.remove("stale");
  }

  async function ask(path, question) {
    const headers = { "Content-Type": "application/json" };
    return (await fetch(path, { method: "POST", headers, body: JSON.stringify(question) })).json();
  }

  async function redraw() {
    busy = true;
    for (let sent; sent !== latest; ) {
      sent = latest;
      document.body.classList.add("lagging");
      document.body.classList.toggle("following", sent.cycles); // that takes long enough to need a sign
      try {
        const answer = await ask("diagram", sent);
        while (!window.Plotly) await new Promise((resolve) => setTimeout(resolve, 50)); // the other views load it
        await Plotly.react(document.querySelector("#diagram > div"), answer.figure);
        // Afterwards, or plotly's measuring would lay out the whole page again.
        for (const [id, text] of Object.entries(answer.texts)) document.getElementById(id).textContent = text;
        for (const [name, value] of Object.entries(answer.totals)) controls.get(name).follow(value);
      } catch {
        document.getElementById("sentence").textContent = STOPPED;
      }
    }
    document.body.classList.remove("lagging", "following");
    busy = false;
  }

  // The address holds the view, as in #axis=beta&axis=delta&state=I&cycles=on&start=0.08&start=500&set.rho=0.2
  function remember({ place, point }) {
    const pairs = [...latest.axes.map((name) => ["axis", name]), ["state", latest.state], ["cycles", latest.cycles ? "on" : "off"]];
    pairs.push(...(place ?? []).map((x) => ["start", x]), ...(point ?? []).map((x) => ["point", x]));
    pairs.push(...Object.entries(values).map(([name, text]) => [`set.${name}`, text]));
    history.replaceState(null, "", `#${new URLSearchParams(pairs)}`);
  }

  // Put a parameter on an axis. If it was on another, the two swap.
  const withAxis = (axes, index, name) => axes.map((old, k) => (k === index ? name : old === name ? axes[index] : old));

  // Set the controls from the address, and ask for that view. What the model lacks is ignored.
  async function recall(first, setup) {
    const kept = new URLSearchParams(location.hash.slice(1));
    const names = kept.getAll("axis").slice(0, first.axes.length);
    latest = {
      axes: names.reduce((axes, name, k) => (controls.has(name) ? withAxis(axes, k, name) : axes), first.axes),
      state: setup.states.includes(kept.get("state")) ? kept.get("state") : first.state,
      cycles: kept.has("cycles") ? kept.get("cycles") !== "off" : first.cycles,
    };
    latest.axes.forEach((name, index) => setMenu({ type: "axis", index }, name));
    setMenu("state", latest.state);
    setMenu("cycles", latest.cycles ? ["on"] : []);
    for (const [name, control] of controls) if (kept.has(`set.${name}`)) await control.enter(kept.get(`set.${name}`));
    const pair = (key) => [kept.getAll(key).map(Number)].find((xy) => xy.length === 2 && xy.every(Number.isFinite));
    request({}, { place: pair("start"), point: pair("point") });
  }

  // From a `place` in the diagram, from a `point` in the portrait, or from neither.
  function run(clicked) {
    start = clicked;
    store("start", { ...latest, ...clicked });
    remember(clicked);
  }

  function request(changes = {}, clicked = {}) {
    latest = { ...latest, ...changes, values: { ...values }, page };
    start = clicked; // unless there is a click before the controls rest
    if (!busy) redraw();
    clearTimeout(timer);
    document.body.classList.add("moving");
    timer = setTimeout(() => {
      store("settled", latest);
      run(start);
      document.body.classList.remove("moving");
    }, REST);
  }

  // A parameter's box and slider, and the ways to change them.
  function addControls(p, steps) {
    const row = document.getElementById(`parameter-${p.name}`);
    const box = Object.assign(document.createElement("input"), { type: "text", autocomplete: "off" });
    const slider = Object.assign(document.createElement("input"), { type: "range", min: 0, max: steps });
    const complaint = document.createElement("small");
    slider.setAttribute("role", "slider");
    complaint.setAttribute("role", "alert");
    const label = [...row.children].map((part) => part.textContent).filter(Boolean).join(", ");
    for (const input of [slider, box]) input.setAttribute("aria-label", label);
    row.firstChild.append(box);
    row.firstChild.after(slider);
    row.append(complaint);
    let shown; // the text of the value that the views have

    function mark(error) {
      box.setAttribute("aria-invalid", Boolean(error));
      complaint.textContent = error ? `${error} The views keep ${shown}.` : "";
    }

    // Without a number, the slider stays where it is.
    function show(text, number) {
      box.value = shown = text;
      slider.setAttribute("aria-valuetext", text);
      if (number !== undefined) slider.value = steps * Math.min(Math.max(fractionOf(p, number) || 0, 0), 1);
      mark("");
    }

    const set = (text, number) => show((values[p.name] = text), number);

    // Give whether the text is a value. If it is not, the box is marked and nothing else changes.
    async function enter(text) {
      box.value = text;
      const entered = box.value;
      const { value, error } = await ask("number", { text }).catch(() => ({ error: STOPPED }));
      if (box.value !== entered) return false; // it was changed again meanwhile
      if (error) mark(error);
      else set(text, value);
      return !error;
    }

    function follow(value) {
      if (!(p.name in values) && box.value === shown) show(exact(value), value);
    }

    function reset() {
      delete values[p.name];
      show(exact(p.value), p.value);
    }

    slider.addEventListener("input", () => {
      set(rounded(valueAt(p, slider.value / steps), valueAt(p, (slider.value - 1) / steps)));
      request();
    });
    slider.addEventListener("keydown", (event) => {
      if (!(event.key in PAGES)) return;
      event.preventDefault();
      slider.stepUp(PAGES[event.key]);
      slider.dispatchEvent(new Event("input"));
    });
    box.addEventListener("change", async () => {
      if (await enter(box.value)) request();
    });
    reset();
    return { set, enter, follow, reset };
  }

  // Dash calls this once the page is laid out, and whenever a menu changes.
  function choose(axes, state, cycles, setup) {
    const chosen = { axes, state, cycles: cycles.length > 0 };
    if (!controls.size) {
      for (const p of setup.parameters) controls.set(p.name, addControls(p, setup.steps));
      document.getElementById("reset").addEventListener("click", () => {
        for (const control of controls.values()) control.reset();
        request();
      });
      document.getElementById("equations").innerHTML = setup.equations;
      addEventListener("hashchange", () => location.reload());
      recall(chosen, setup);
      return;
    }
    const changed = axes.findIndex((name, k) => name !== latest.axes[k]);
    if (changed >= 0) chosen.axes = withAxis(latest.axes, changed, axes[changed]);
    if (Object.keys(chosen).some((key) => String(chosen[key]) !== String(latest[key]))) request(chosen);
    chosen.axes.forEach((name, index) => name !== axes[index] && setMenu({ type: "axis", index }, name));
  }

  function pick(place) {
    place.forEach((text, axis) => controls.get(latest.axes[axis]).set(text, Number(text)));
    request();
  }

  // The plot whose main axes, and not an inset's, have an event.
  function plotOf(event) {
    return event.target.matches?.(':is(#map, #diagram, #portrait) .nsewdrag[data-subplot="xy"]') && event.target.closest(".js-plotly-plot");
  }

  // A double click zooms out, and neither of its halves is a click.
  function press(event) {
    const plot = plotOf(event);
    isRepeat = plot && plot === lastClick?.plot && event.timeStamp - lastClick.time < plot._context.doubleClickDelay;
    if (isRepeat) clearTimeout(lastClick.timer);
  }

  // Plotly reports clicks on drawn points only, and these count anywhere inside the axes.
  function click(event) {
    const plot = plotOf(event);
    if (!plot || !plot._fullLayout.xaxis.visible) return;
    if (plot === lastClick?.plot) clearTimeout(lastClick.timer);
    lastClick = { plot, time: event.timeStamp };
    if (isRepeat) return;
    const { xaxis, yaxis, meta } = plot._fullLayout;
    const frame = event.target.getBoundingClientRect();
    const valueOf = (position, unit) => (unit ? unit * Math.sinh(position) : position);
    const across = (pixel) => valueOf(xaxis.p2d(pixel - frame.left), meta.unitAcross);
    const up = (pixel) => valueOf(yaxis.p2d(pixel - frame.top), meta.unit);
    const place = [rounded(across(event.clientX), across(event.clientX + 1)), rounded(up(event.clientY), up(event.clientY + 1))];
    const key = plot.closest("#portrait") ? "point" : "place";
    const act = plot.closest("#map") ? () => pick(place) : () => run({ [key]: place.map(Number) });
    lastClick.timer = setTimeout(act, plot._context.doubleClickDelay);
  }

  document.addEventListener("pointerdown", press, true);
  document.addEventListener("click", click, true);
  window.dash_clientside = { ...window.dash_clientside, explorer: { choose, restore } };
})();
