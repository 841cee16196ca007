(() => {
  const element = (id) => document.getElementById(id);
  const set = (id, name, value) => element(id).setAttribute(name, value);
  const { view, arrowScale, markSpacing, clips } = JSON.parse(element("clips").textContent);
  const [left, right, bottom, top] = view;
  const chart = { left: 58, right: 392, top: 10, bottom: 260 };
  const scrubber = element("scrubber");
  let clip, chartX, request = null;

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

  function draw() {
    const frame = Number(scrubber.value), leg = clip.leg[frame], contact = clip.contact[frame];
    set("leg", "points", leg.join(" "));
    set("ghost", "points", clip.ghost[frame].join(" "));
    set("joints", "d", [0, 2, 4].map((at) => `M${leg[at]} ${leg[at + 1]}h0`).join(""));
    set("belt", "d", belt(contact[1], clip.travel[frame][0]));
    set("force", "d", arrow(contact, clip.force[frame]));
    set("estimate", "d", arrow(contact, clip.estimate[frame]));
    set("cursor", "d", `M${chartX(clip.time[frame])} ${chart.top}V${chart.bottom}`);
    element("now").textContent = `${clip.time[frame].toFixed(2)} s`;
    element("force-now").textContent = `true ${clip.force[frame][1]} N`;
    element("estimate-now").textContent = `estimated ${clip.estimate[frame][1]} N`;
    element("human-now").textContent = `human ${clip.human[frame][0]} N`;
    const [hip, thigh, knee, ankle] = clip.effort[frame];
    element("hip-now").textContent = `Hip ${leg[1] - clip.ghost[frame][1]} mm from its reference.`;
    element("effort-now").textContent = `Applied: hip ${hip} N; thigh ${thigh}, knee ${knee}, ankle ${ankle} N·m.`;
  }

  function ticks(low, high) {
    const rough = (high - low) / 5, decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough), found = [];
    for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(Number((n * step).toPrecision(6)));
    return found;
  }

  function drawChart() {
    const human = clip.human.map(([force]) => [0, force]);
    const forces = [...clip.force, ...clip.estimate, ...human].map((force) => force[1]);
    const low = Math.min(0, ...forces), high = 1.05 * Math.max(100, ...forces);
    const start = clip.time[0], end = clip.time.at(-1);
    chartX = (time) => chart.left + (chart.right - chart.left) * (time - start) / (end - start);
    const chartY = (force) => chart.bottom + (chart.top - chart.bottom) * (force - low) / (high - low);
    const curve = (series) => series.map((force, at) => `${chartX(clip.time[at])},${chartY(force[1])}`).join(" ");
    set("human-curve", "points", curve(human));
    set("force-curve", "points", curve(clip.force));
    set("estimate-curve", "points", curve(clip.estimate));
    element("axes").innerHTML = [
      ...ticks(low, high).map((force) =>
        `<path d="M${chart.left} ${chartY(force)}H${chart.right}" stroke="#e6e6e6"/>` +
        `<text x="${chart.left - 5}" y="${chartY(force) + 4}" text-anchor="end">${force}</text>`),
      ...ticks(start, end).map((time) =>
        `<text x="${chartX(time)}" y="${chart.bottom + 17}" text-anchor="middle">${time}</text>`),
    ].join("");
  }

  function choose() {
    clip = clips[element("clip").selectedIndex];
    scrubber.max = clip.time.length - 1;
    document.querySelector(".player").style.setProperty("--estimated", clip.colour);
    drawChart();
    draw();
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
  scrubber.addEventListener("input", () => { pause(); draw(); });
  choose();
})();
