// Uses a page from `gpuscope view` in headless Chromium, as a person would, and fails on anything wrong.
// usage: node page.cjs PAGE.html [SCREENSHOT_PREFIX]     Prints the page's text.
const assert = require("node:assert/strict");
const { withPage } = require("./browser.cjs");

const [file, screenshots] = process.argv.slice(2);

async function checkTimeline(page) {
  const canvas = page.locator("#timeline");
  const view = () => page.evaluate(() => ({ from: state.view.start, length: state.view.end - state.view.start }));
  await page.click("#zoom-all");
  const whole = await view();
  await canvas.evaluate((element) => element.scrollIntoView({ block: "center" }));
  const box = await canvas.boundingBox();
  await page.mouse.move(box.x + box.width / 2, box.y + 10);
  await page.keyboard.down("Control");
  await page.mouse.wheel(0, -300);
  await page.waitForFunction((length) => state.view.end - state.view.start < 0.9 * length, whole.length);
  await page.keyboard.up("Control");
  const zoomed = await view();
  await page.keyboard.down("Shift");
  await page.mouse.down();
  await page.mouse.move(box.x + box.width / 2 - 60, box.y + 10, { steps: 3 });
  await page.mouse.up();
  await page.keyboard.up("Shift");
  assert.ok((await view()).from > zoomed.from, "dragging with Shift pans");
  await page.mouse.move(0, 0);
  await canvas.press("+");
  assert.ok(Math.abs((await view()).length / zoomed.length - 0.5) < 0.01, "the + key zooms");
  await canvas.press("0");
  assert.deepEqual(await view(), whole);

  await canvas.press("ArrowRight");
  const first = await page.innerText("#detail");
  await canvas.press("ArrowDown");
  assert.notEqual(await page.innerText("#detail"), first, "the arrow keys choose spans");

  // An open row leads to its longest span, which is then under the middle of its lane.
  await page.locator("#tabs button").first().click();
  await page.locator("tbody button.name").first().press("Enter");
  console.log(await page.innerText(".details"));
  await page.locator(".details button").first().press("Enter");
  const longest = await page.innerText("#detail");
  assert.match(longest, / · (render|compute|blit) · /);
  const position = await page.evaluate((width) => ({ x: (GUTTER + width) / 2, y: lanes[state.chosen.lane].top + 5 }), box.width);
  await canvas.press("Escape");
  await canvas.click({ position });
  await page.mouse.move(0, 0);
  assert.equal(await page.innerText("#detail"), longest, "a click chooses the span under it");
  await page.locator("tbody button.name").first().press("Enter");
}

async function checkShows(page, { start, end }, message) {
  const { start: from, end: to } = await page.evaluate(() => state.view);
  assert.ok(from <= Math.max(start, 0) && end <= to && to - from < 2 * (end - start) + 100, message);
}

async function checkSeries(page) {
  const points = await page.evaluate(() => {
    const [numbers, starts, durations, busy, lags, onGpu] = ["number", "start", "duration", "busy", "gpuLag", "gpuDuration"].map((column) => unpack(data.series[column]));
    const slowness = data.series.unit === "submission" ? busy : durations;
    // With steps in flight, the GPU's part of one ends after the host's.
    const ends = starts.map((start, index) => start + Math.max(durations[index], lags[index] + onGpu[index]));
    return [...numbers].map((number, index) => ({ number, start: starts[index] + Math.min(lags[index], 0), end: ends[index], slowness: slowness[index] }));
  });
  const index = points.length >> 1;
  const pitch = ((await page.locator("#series").boundingBox()).width - 58) / points.length;
  await page.locator("#series").click({ position: { x: 58 + (index + 0.5) * pitch, y: 60 } });
  await page.mouse.move(0, 0);
  const number = +(await page.innerText("#series-readout")).match(/\d+/)[0];
  const apart = Math.abs(points.findIndex((point) => point.number === number) - index);
  assert.ok(apart * pitch <= 6, "a click chooses the bar under it");
  await checkShows(page, points.find((point) => point.number === number), "a click shows a bar");
  await page.click("#slowest");
  await checkShows(page, points.reduce((a, b) => (b.slowness > a.slowness ? b : a)), "the button shows the slowest");
}

async function checkOverview(page) {
  const canvas = page.locator("#overview");
  await canvas.evaluate((element) => element.scrollIntoView({ block: "center" }));
  const [box, gutter] = [await canvas.boundingBox(), await page.evaluate(() => GUTTER)];
  const xOf = (share) => box.x + gutter + share * (box.width - gutter);
  await page.mouse.move(xOf(0.4), box.y + 40);
  console.log(await page.innerText("#overview-readout"));
  await page.mouse.down();
  await page.mouse.move(xOf(0.6), box.y + 40, { steps: 3 });
  await page.mouse.up();
  const shares = (key) => page.evaluate((key) => [state[key].start / WHOLE, state[key].end / WHOLE], key);
  const [[from, to], [viewFrom]] = [await shares("stretch"), await shares("view")];
  assert.ok(Math.abs(from - 0.4) < 0.005 && Math.abs(to - 0.6) < 0.005, "dragging chooses a stretch");
  const band = await page.locator("#overview-band").boundingBox();
  assert.ok(Math.abs(band.x - xOf(0.4)) < 5 && Math.abs(band.x + band.width - xOf(0.6)) < 5, "the band covers that stretch");
  await page.locator("#timeline").hover({ position: { x: xOf(0.5) - box.x, y: 5 } });
  console.log(`in the middle: ${await page.innerText("#detail")}`);
  await canvas.press("ArrowLeft");
  assert.ok((await shares("view"))[0] < viewFrom, "the arrow keys move the view");
  await checkTabs(page);
  await page.click("#stretch-clear");
}

async function checkTable(page) {
  const units = { ns: 1, µs: 1e3, ms: 1e6, s: 1e9 };
  const medians = async () => {
    const column = (await page.locator("th").allInnerTexts()).indexOf("median") + 1;
    const cells = await page.locator(`tbody tr:not(.under) td:nth-child(${column})`).allInnerTexts();
    return cells.filter((text) => text !== "–").map((text) => parseFloat(text) * units[text.split(" ")[1]]);
  };
  for (const sign of [-1, 1]) {
    await page.locator("th button", { hasText: "median" }).press("Enter");
    const values = await medians();
    assert.deepEqual(values, [...values].sort((a, b) => sign * (a - b)));
    assert.equal(await page.getAttribute("th[aria-sort]", "aria-sort"), sign < 0 ? "descending" : "ascending");
  }
}

// Prints every tab, so that the caller can check its rows.
async function checkTabs(page) {
  const buttons = page.locator("#tabs button");
  for (let index = 0; index < (await buttons.count()); index++) {
    await buttons.nth(index).click();
    console.log(await page.innerText("#panel"));
    assert.equal(await page.locator("#panel img, #panel a, #panel script").count(), 0, "no text became an element");
  }
  await buttons.first().click();
}

async function checkStutters(page) {
  const [worst] = await page.evaluate(() => data.answer.stutters);
  if (!worst) return;
  await page.locator("#stutters button").first().click();
  await checkShows(page, worst.times, "a click shows a stutter");
}

async function printMarks(page) {
  const lines = await page.evaluate(() => {
    const details = lanes.filter(({ starts }) => starts.length > 0).map(({ title, starts, ends, mark }) => {
      describe(mark(starts.reduce((best, start, index) => (ends[index] - start > ends[best] - starts[best] ? index : best), 0)));
      return `longest in ${title}: ${document.getElementById("detail").textContent}`;
    });
    describe(null);
    return [...details, `${links.from.length} links`];
  });
  console.log(lines.join("\n"));
}

/* global data, lanes, links, state, describe, unpack, GUTTER, WHOLE */
withPage(file, async (page) => {
  const backgrounds = new Set();
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    backgrounds.add(await page.evaluate(() => new Promise(requestAnimationFrame).then(() => getComputedStyle(document.body).backgroundColor)));
    if (screenshots) await page.screenshot({ path: `${screenshots}-${colorScheme}.png`, fullPage: true });
  }
  assert.equal(backgrounds.size, 2);
  console.log(await page.innerText("body"));
  for (const check of [printMarks, checkTabs, checkTimeline, checkStutters, checkSeries, checkOverview, checkTable]) await check(page);
  assert.equal(await page.locator("body script, img, iframe, a").count(), 2, "no text became an element");
});
