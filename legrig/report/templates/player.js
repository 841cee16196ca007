(() => {
  const element = (id) => document.getElementById(id);
  const set = (id, name, value) => element(id).setAttribute(name, value);
  const { view, arrowScale, markSpacing, clips } = JSON.parse(element("clips").textContent);
  const [left, right, bottom, top] = view;
  const scrubber = element("scrubber");
  const MARGIN_PX = 78, FEWEST_FRAMES = 10;
  let clip, first, last, width, request = null; // `first` and `last` are the frames at the ends of the time axis

  // Names are the user's text, so they go in as text and never as markup.
  function add(parent, tag, attributes = {}, text = "") {
    const isDrawn = tag === "svg" || parent instanceof SVGElement;
    const child = isDrawn ? document.createElementNS(element("scene").namespaceURI, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    child.textContent = text;
    return parent.appendChild(child);
  }

  function arrow([x, z], [fx, fz]) {
    const dx = fx * arrowScale, dz = fz * arrowScale, length = Math.hypot(dx, dz);
    if (length < 4) return "";
    const head = Math.min(50, length / 2) / length;
    const barb = (side) => `${x + dx - head * (dx + side * dz / 2)} ${z + dz - head * (dz - side * dx / 2)}`;
    return `M${x} ${z}l${dx} ${dz}M${barb(1)}L${x + dx} ${z + dz}L${barb(-1)}`;
  }

  function belt(height, travel) {
    let path = `M${left} ${height}H${right}`;
    for (let x = right - (travel % markSpacing); x > left; x -= markSpacing) path += `M${x} ${height}l-30 -40`;
    return path;
  }

  function ticks(low, high, count) {
    const rough = (high - low) / count, decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough), found = [];
    for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(Number((n * step).toPrecision(6)));
    return found;
  }

  const clamp = (frame) => Math.max(0, Math.min(clip.time.length - 1, Math.round(frame)));
  const frameAt = (time) => (time - clip.time[0]) / (clip.time[1] - clip.time[0]);
  const xOf = (frame) => MARGIN_PX + (width - MARGIN_PX) * (frame - first) / (last - first);

  function drawPanel({ label, series, levels, limit }) {
    const legend = add(element("panels"), "p", { class: "legend" });
    add(legend, "strong", {}, label);
    for (const { colour } of series) add(legend, "span", { class: "key" }).style.setProperty("--colour", colour);
    if (limit) add(legend, "span", { class: "limit" }, `limit ±${limit}`);
    const height = clip.panels.length === 1 ? 260 : Math.max(96, 14 * levels.length);
    const chart = add(element("panels"), "svg", { width, height: height + 16, role: "img", "aria-label": label });
    const shown = series.map(({ values }) => values.slice(first, last + 1));
    const ends = [...shown.flat(), ...(limit ? [-limit, limit] : []), ...levels.keys()];
    const least = ends.reduce((a, b) => Math.min(a, b)), most = ends.reduce((a, b) => Math.max(a, b));
    const room = 0.08 * (most - least || 1), low = least - room, high = most + room;
    const yOf = (value) => height * (high - value) / (high - low);
    const line = (d, stroke, more) => add(chart, "path", { d, stroke, fill: "none", ...more });
    for (const [start, end, , isFailure] of clip.events) {
      const from = Math.max(MARGIN_PX, xOf(frameAt(start)) - 1), to = xOf(frameAt(end)) + 1;
      if (to > from) add(chart, "rect", { x: from, width: to - from, height, class: isFailure ? "failure" : "event" });
    }
    for (const value of levels.length ? levels.keys() : ticks(low, high, height / 24)) {
      line(`M${MARGIN_PX} ${yOf(value)}H${width}`, "#ececec");
      add(chart, "text", { x: MARGIN_PX - 5, y: yOf(value) + 4, "text-anchor": "end" }, levels[value] ?? value);
    }
    for (const time of ticks(clip.time[first], clip.time[last], width / 70)) {
      const x = xOf(frameAt(time));
      line(`M${x} 0V${height}`, "#ececec");
      if (x < width - 18) add(chart, "text", { x, y: height + 12, "text-anchor": "middle" }, `${time} s`);
    }
    if (limit) for (const side of [-1, 1]) line(`M${MARGIN_PX} ${yOf(side * limit)}H${width}`, "#cc3311", { "stroke-dasharray": "5 3" });
    series.forEach(({ colour }, at) => {
      const points = shown[at].map((value, frame) => `${xOf(first + frame).toFixed(1)} ${yOf(value).toFixed(1)}`);
      const isUnderlay = at === 0 && series.length > 1;
      line(`M${points.join("L")}`, colour, { "stroke-width": isUnderlay ? 4 : 1.3, "stroke-linejoin": "round" });
    });
    add(chart, "rect", { class: "cursor", width: 1, height });
  }

  function zoom(from, to) {
    const span = clamp(Math.max(FEWEST_FRAMES, to - from));
    first = Math.min(clamp(from), clip.time.length - 1 - span);
    last = first + span;
    width = element("panels").clientWidth;
    const heightBefore = element("panels").offsetHeight;
    element("panels").style.minHeight = `${heightBefore}px`; // or the page would scroll while it is empty
    element("panels").replaceChildren();
    clip.panels.forEach(drawPanel);
    if (scrubber.value < first || scrubber.value > last) scrubber.value = first;
    draw();
  }

  function markCursor(from, to = from) {
    for (const cursor of document.querySelectorAll(".cursor")) {
      cursor.setAttribute("x", xOf(Math.min(from, to)));
      cursor.setAttribute("width", Math.abs(xOf(to) - xOf(from)) + 1.5);
    }
  }

  function draw() {
    const frame = Number(scrubber.value), leg = clip.leg[frame], contact = clip.contact[frame];
    if (frame < first || frame > last) return zoom(frame, frame + last - first);
    set("leg", "points", leg.join(" "));
    set("ghost", "points", clip.ghost[frame].join(" "));
    set("joints", "d", [0, 2, 4].map((at) => `M${leg[at]} ${leg[at + 1]}h0`).join(""));
    set("belt", "d", belt(contact[1], clip.travel[frame][0]));
    set("force", "d", arrow(contact, clip.force[frame]));
    set("estimate", "d", arrow(contact, clip.estimate[frame]));
    markCursor(frame);
    element("now").textContent = `${clip.time[frame].toFixed(2)} s`;
    const readings = clip.panels.flatMap(({ series, levels }) =>
      series.map(({ name, values }) => levels[values[frame]] ?? `${name} ${values[frame]}`));
    document.querySelectorAll(".key").forEach((key, at) => (key.textContent = readings[at]));
  }

  function moveTo(frame) {
    pause();
    scrubber.value = clamp(frame);
    draw();
  }

  function zoomAround(frame, span) {
    zoom(frame - span / 2, frame + span / 2);
    moveTo(frame);
  }

  function choose() {
    clip = clips[element("clip").selectedIndex];
    scrubber.max = clip.time.length - 1;
    set("estimate", "stroke", clip.colour);
    element("events").replaceChildren();
    for (const [start, , text, isFailure] of clip.events) {
      const button = add(element("events"), "button", { class: isFailure ? "failure" : "event" }, `${start.toFixed(2)} s: ${text}`);
      button.addEventListener("click", () => zoomAround(frameAt(start), 200));
    }
    zoom(0, clip.time.length);
    if (clip.events.length) moveTo(frameAt(clip.events[0][0]));
  }

  function drag(down) {
    const frameUnder = ({ clientX }) => {
      const share = (clientX - element("panels").getBoundingClientRect().left - MARGIN_PX) / (width - MARGIN_PX);
      return first + Math.max(0, Math.min(1, share)) * (last - first);
    };
    const from = frameUnder(down), dragging = new AbortController(), { signal } = dragging;
    moveTo(from);
    addEventListener("pointermove", (move) => markCursor(from, frameUnder(move)), { signal });
    addEventListener("pointercancel", () => dragging.abort(), { signal });
    addEventListener("pointerup", (up) => {
      dragging.abort();
      const to = frameUnder(up);
      if (Math.abs(up.clientX - down.clientX) > 8) zoom(Math.min(from, to), Math.max(from, to));
      else draw();
    }, { signal });
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    element("play").textContent = "Play";
  }

  function play() {
    let position = Number(scrubber.value), before = null;
    const advance = (now) => {
      const frames = (now - (before ?? now)) / 1000 / (clip.time[1] - clip.time[0]);
      position = (position + frames * element("speed").value) % clip.time.length;
      before = now;
      scrubber.value = Math.floor(position);
      draw();
      request = requestAnimationFrame(advance);
    };
    request = requestAnimationFrame(advance);
    element("play").textContent = "Pause";
  }

  for (const { title } of clips) element("clip").add(new Option(title));
  set("scene", "viewBox", `${left} ${-top} ${right - left} ${top - bottom}`);
  set("rail", "d", `M0 ${top}V${0.7 * top}`);
  element("clip").addEventListener("change", choose);
  element("play").addEventListener("click", () => (request === null ? play() : pause()));
  element("zoom-in").addEventListener("click", () => zoomAround(Number(scrubber.value), (last - first) / 2));
  element("zoom-out").addEventListener("click", () => zoom(0, clip.time.length));
  element("panels").addEventListener("pointerdown", drag);
  scrubber.addEventListener("input", () => moveTo(scrubber.value));
  addEventListener("resize", () => zoom(first, last));
  choose();
})();
