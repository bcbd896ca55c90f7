// Runs the trials of `task`. All lengths are in the device's pixels, and all times in milliseconds.

const FIXATION = 500;
const FEEDBACK = 1200;
const RADIUS = 0.82; // from the cross to the middle of an image, in sides
const ANGLES = [150, 270, 30]; // clockwise from the right: left, top, right
const KEYS = { 1: 1, 2: 2, 3: 3, ArrowLeft: 1, ArrowUp: 2, ArrowRight: 3 };

const canvas = document.querySelector("canvas");
const context = canvas.getContext("2d", { alpha: false });
const images = new Map();
const frame = () => new Promise(requestAnimationFrame);
const inSeconds = (time) => (time / 1000).toFixed(4);

// Each answer is stored as it is given, under a key of its own, so nothing can overwrite another.
const stored = {
  key: (...parts) => JSON.stringify(["statreg", task.key, ...parts]),
  get: (...parts) => JSON.parse(localStorage.getItem(stored.key(...parts))),
  set: (value, ...parts) => localStorage.setItem(stored.key(...parts), JSON.stringify(value)),
};

function answersOf(observer) {
  const answers = [];
  for (let answer; (answer = stored.get(observer, answers.length)); ) answers.push(answer);
  return answers;
}

function show(id) {
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  canvas.hidden = id !== "trial";
  document.body.dataset.screen = id;
  const section = document.getElementById(id);
  section?.querySelector("input, button")?.focus();
  return section;
}

function next(target, type) {
  return new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
}

// Sizes the canvas to the window. Gives the places of the cross and the images, if they fit.
function layout() {
  const ratio = devicePixelRatio;
  const [width, height] = [innerWidth, innerHeight].map((length) => Math.floor(length * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  Object.assign(canvas.style, { width: `${width / ratio}px`, height: `${height / ratio}px` });
  const radius = RADIUS * task.side;
  const cross = [width >> 1, Math.round(height / 2 + radius / 4)];
  const corners = ANGLES.map((degrees) =>
    [Math.cos, Math.sin].map((along, axis) =>
      Math.round(cross[axis] + radius * along((degrees * Math.PI) / 180) - task.side / 2),
    ),
  );
  return corners.flat().every((place) => place >= 0) ? { cross, corners, ratio } : null;
}

function draw({ cross: [x, y], corners, ratio }, { files = [], labels = false, marked, text }) {
  const style = getComputedStyle(document.documentElement);
  const line = Math.round(ratio);
  context.fillStyle = style.backgroundColor;
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.imageSmoothingEnabled = false;
  files.forEach((file, place) => context.drawImage(images.get(file), ...corners[place]));
  context.fillStyle = context.strokeStyle = style.color;
  const arm = Math.min(6 * line, task.side >> 3); // so that it stays clear of the images
  context.fillRect(x - arm, y - line, 2 * arm, 2 * line);
  context.fillRect(x - line, y - arm, 2 * line, 2 * arm);
  Object.assign(context, { textAlign: "center", textBaseline: "middle", lineWidth: 3 * line });
  context.font = `${22 * line}px system-ui, sans-serif`;
  const half = task.side / 2;
  if (labels) corners.forEach(([left, top], n) => context.fillText(n + 1, left + half, top + half));
  if (marked) context.strokeRect(...corners[marked - 1], task.side, task.side);
  if (text) {
    const below = Math.min(corners[0][1] + task.side + 28 * line, canvas.height - 14 * line);
    context.fillText(text, x, below);
  }
}

function choiceOf(event, { corners, ratio }) {
  if (event.type === "keydown") return event.repeat ? 0 : (KEYS[event.key] ?? 0);
  const point = [event.clientX * ratio, event.clientY * ratio];
  const holds = (corner) => corner.every((low, n) => low <= point[n] && point[n] < low + task.side);
  return corners.findIndex(holds) + 1;
}

// A time is that of the first frame after a drawing, which is when the drawing is on the screen.
// If the window is resized or hidden before the answer, it gives nothing.
async function present(trial, places) {
  const listening = new AbortController();
  const options = { signal: listening.signal };
  let answer, onset, offset, spoiled;
  addEventListener("resize", () => (spoiled = true), options);
  document.addEventListener("visibilitychange", () => (spoiled = true), options);
  show("trial");
  draw(places, {});
  await Promise.all(trial.images.map((file) => images.get(file).decode()));
  const start = await frame();
  let now = start;
  let frames = 0;
  for (; now - start < FIXATION; frames++) now = await frame();
  const period = (now - start) / frames;
  draw(places, { files: trial.images });
  onset = now = await frame();
  document.body.dataset.screen = "stimulus";
  const listen = (event) => {
    const response = choiceOf(event, places);
    if (response && event.timeStamp >= onset) answer ??= { response, time: event.timeStamp - onset };
  };
  for (const type of ["keydown", "pointerdown"]) addEventListener(type, listen, options);
  const limit = task.duration ? 1000 * task.duration - 1.5 * period : Infinity;
  while (!answer && !spoiled && now - onset < limit) now = await frame();
  draw(places, { labels: !answer });
  offset = await frame();
  while (!answer && !spoiled) await frame();
  listening.abort();
  document.body.dataset.screen = "trial";
  return answer && { ...answer, duration: offset - onset, ratio: places.ratio };
}

async function run(trial) {
  for (;;) {
    const places = layout();
    if (!places) {
      show("small");
      await next(window, "resize");
      continue;
    }
    const answer = await present(trial, places);
    if (answer) return [answer, places];
  }
}

async function practise() {
  await next(show("instructions").querySelector("button"), "click");
  for (const trial of task.practice) {
    const [{ response }, places] = await run(trial);
    const text = response === trial.odd ? "Right" : "No, it was the one in the frame";
    draw(places, { files: trial.images, marked: trial.odd, text });
    document.body.dataset.screen = "feedback";
    await new Promise((resolve) => setTimeout(resolve, FEEDBACK));
  }
}

async function pause(title, done) {
  const section = show("pause");
  section.querySelector("h1").textContent = title;
  section.querySelector("span").textContent = done;
  section.querySelector(".save").hidden = !done;
  await next(section.querySelector("button"), "click");
}

function save(observer) {
  const quoted = (cell) => `"${String(cell).replaceAll('"', '""')}"`;
  const asText = observer.replace(/^[-=+@]/, "'$&"); // or a spreadsheet would run it
  const own = ["observer", "response", "correct", "response_time", "duration", "pixel_ratio"];
  const rows = answersOf(observer).map(({ response, time, duration, ratio }, n) => [
    ...task.rows[n],
    ...[asText, response, Number(response === task.trials[n].odd)],
    ...[inSeconds(time), inSeconds(duration), ratio, task.version],
  ]);
  const lines = [[...task.columns, ...own, "format_version"], ...rows];
  const text = lines.map((line) => `${line.map(quoted).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = `responses-${observer.replace(/[^\p{L}\p{N}_-]+/gu, "_")}.csv`;
  link.click();
}

async function preload() {
  const files = new Set([...task.practice, ...task.trials].flatMap((trial) => trial.images));
  const loaded = (file) =>
    new Promise((onload, reject) => {
      const onerror = () => reject(new Error(`${file} is missing. Copy the whole folder.`));
      images.set(file, Object.assign(new Image(), { onload, onerror, src: file }));
    });
  await Promise.all([...files].map(loaded));
}

async function main() {
  stored.set(stored.get("current") ?? "", "current"); // Now is the time to learn that it fails.
  await preload();
  const form = show("welcome").querySelector("form");
  form.observer.value = stored.get("current");
  form.addEventListener("submit", (event) => event.preventDefault());
  await next(form, "submit");
  const observer = form.observer.value.trim();
  stored.set(observer, "current");
  for (const button of document.querySelectorAll(".save")) button.onclick = () => save(observer);
  const earlier = answersOf(observer).length;
  if (!earlier) await practise();
  for (let done = earlier; done < task.trials.length; done = answersOf(observer).length) {
    if (done === earlier) await pause(done ? "Welcome back" : "Now the experiment", done);
    else if (done % task.block === 0) await pause("Take a break", done);
    const [answer] = await run(task.trials[done]);
    if (!stored.get(observer, done)) stored.set(answer, observer, done);
  }
  stored.set("", "current");
  await next(show("end").querySelector(".next"), "click");
  location.reload();
}

main().catch((error) => {
  const cause = ["SecurityError", "QuotaExceededError"].includes(error.name)
    ? "This browser does not let the page keep its answers. Allow it to store data for sites."
    : error.message;
  show("problem").querySelector("p").textContent = cause;
});
