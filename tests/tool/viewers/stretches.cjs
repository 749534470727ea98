// Chooses seeded random stretches through the page's address.
// usage: node stretches.cjs PAGE.html COUNT     Prints each one's figures as JSON, with the report's names for them.
const { withPage } = require("./browser.cjs");

/* global data, state, steps, spans, rows, texts, figuresOf, rankedCauses, quantile, idleRows, exactMoment, stepOnGpu, WORK_TABS */
const [file, count] = process.argv.slice(2);

// Runs in the page. Its edges are anywhere, at spans, or at steps, where being off by one would show.
function chooseStretch(seed) {
  let word = Math.imul(seed + 1, 2654435761);
  const random = () => {
    word = Math.imul(word ^ (word >>> 15), 2246822519) + 1;
    word = Math.imul(word ^ (word >>> 13), 3266489917);
    return ((word ^ (word >>> 16)) >>> 0) / 2 ** 32;
  };
  const pick = (length) => Math.floor(random() * length);
  const [first, last] = [Math.max(data.scope.firstEvent, data.scope.from ?? 0), Math.min(data.scope.length, data.scope.to ?? Infinity)];
  for (;;) {
    let start = first + pick(last - first);
    let end = start + Math.ceil((last - first) * 10 ** (-2.5 * random()));
    if (seed % 3 === 1) {
      const at = pick(spans.start.length);
      [start, end] = [spans.sortedStarts[at], spans.sortedStarts[at + 1 + pick(200)] ?? last];
    } else if (seed % 3 === 2 && steps.number.length > 0 && random() < 0.95) {
      const step = pick(steps.number.length);
      [start, end] = [stepOnGpu(step).start, stepOnGpu(Math.min(step + pick(15), steps.number.length - 1)).end];
    }
    if (first <= start && start < Math.min(end, last)) {
      return new Promise((followed) => {
        addEventListener("hashchange", followed, { once: true });
        location.hash = `from=${exactMoment(start)}&to=${exactMoment(end)}&try=${seed}`;
      }).then(() => null);
    }
  }
}

// Runs in the page.
function readFigures() {
  const figures = figuresOf(state.stretch);
  const named = (row) => {
    const [kind, name, title] = ["kind", "name", "title"].map((column) => texts[rows[column][row.id]]);
    return { ...row, kind, name, title, work: name, path: name };
  };
  const rowsOf = (titles) => figures.tables.filter(({ title }) => titles.includes(title)).flatMap((table) => table.rows);
  const [subjects, callers, [labels, scopes] = []] = [figures.verdict.subjects, figures.callers(), figures.trees() ?? undefined];
  const [head, cells] = ["#panel thead th", "#panel tbody tr:first-child td"].map((selector) => [...document.querySelectorAll(selector)]);
  return JSON.stringify({
    command: [...document.querySelectorAll("#figures code")].at(-1).textContent,
    has_every_span: figures.hasEverySpan,
    spans: figures.spans,
    busy_ns: figures.byCause[0],
    idle: rankedCauses(figures.byCause).map((cause) => ({ cause: data.causes[cause], ns: figures.byCause[cause] })),
    limit: figures.verdict.limit,
    line: document.getElementById("stretch-line").textContent,
    pacing: figures.verdict.pacing,
    steps: subjects.flatMap((subject) => subject.steps).length,
    median_step_ns: quantile(subjects.flatMap((subject) => subject.steady).map((step) => steps.duration[step]), 0.5),
    work: rowsOf(WORK_TABS).filter(({ id }) => id !== data.restRow).map(named),
    buffers: rowsOf(["Command buffers"]).map(named),
    host_calls: rowsOf(["Host calls"]).map(named),
    labels: labels?.roots,
    cpu_scopes: scopes?.roots,
    callers: callers && { gpu: callers.rows, idle: idleRows(callers.idleStacks), samples: callers.samples },
    first_line: Object.fromEntries(head.map((title, column) => [title.textContent, cells[column].textContent.replace("▸", "")])),
  });
}

withPage(file, async (page) => {
  const all = [];
  for (let seed = 0; seed < Number(count); seed++) {
    await page.evaluate(chooseStretch, seed);
    all.push(await page.evaluate(readFigures));
  }
  console.log(`[${all.join(",")}]`);
});
