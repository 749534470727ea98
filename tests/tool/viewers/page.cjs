// Uses a page from `gpuscope view` in headless Chromium, as a person would, and fails on anything wrong.
// usage: node page.cjs PAGE.html [SCREENSHOT_PREFIX]     Prints the page's text.
const assert = require("node:assert/strict");
const { withPage } = require("./browser.cjs");

const [file, screenshots] = process.argv.slice(2);

async function checkTimeline(page) {
  const canvas = page.locator("#timeline");
  const view = () => canvas.evaluate(({ dataset }) => ({ from: +dataset.from, length: dataset.to - dataset.from }));
  await page.click("#zoom-all");
  const whole = await view();
  await canvas.scrollIntoViewIfNeeded();
  const box = await canvas.boundingBox();
  await page.mouse.move(box.x + box.width / 2, box.y + 10);
  await page.mouse.wheel(0, -300);
  await page.waitForFunction((length) => {
    const { from, to } = document.getElementById("timeline").dataset;
    return to - from < 0.9 * length;
  }, whole.length);
  const zoomed = await view();
  await page.mouse.down();
  await page.mouse.move(box.x + box.width / 2 - 60, box.y + 10, { steps: 3 });
  await page.mouse.up();
  assert.ok((await view()).from > zoomed.from, "dragging pans");
  await canvas.press("+");
  assert.ok(Math.abs((await view()).length / zoomed.length - 0.5) < 0.01, "the + key zooms");
  await canvas.press("0");
  assert.deepEqual(await view(), whole);

  await canvas.press("ArrowRight");
  const first = await page.innerText("#detail");
  await canvas.press("ArrowDown");
  assert.notEqual(await page.innerText("#detail"), first, "the arrow keys choose spans");

  // A name in the table fits its longest span to the view, so that span is then under the middle of its lane.
  await page.locator("tbody button").first().press("Enter");
  const longest = await page.innerText("#detail");
  assert.match(longest, / · (render|compute|blit) · /);
  const y = await page.evaluate((text) => {
    const holds = (mark) => mark.source && text.includes(formatTime(mark.end - mark.start)) && text.includes(` · ${mark.colour} · `);
    const middle = (({ from, to }) => (+from + +to) / 2)(document.getElementById("timeline").dataset);
    const isInMiddle = (mark) => Math.abs((mark.start + mark.end) / 2 - middle) < 0.2 * (mark.end - mark.start) + 1;
    return lanes.find(({ starts, mark }) => starts.some((start, index) => start <= middle + 1 && isInMiddle(mark(index)) && holds(mark(index)))).top + 5;
  }, longest);
  await canvas.press("Escape");
  await canvas.click({ position: { x: 190 + (box.width - 190) / 2, y } });
  await page.mouse.move(0, 0);
  assert.equal(await page.innerText("#detail"), longest, "a click chooses the span under it");
}

async function checkShows(page, { start, end }, message) {
  const { from, to } = await page.locator("#timeline").evaluate(({ dataset }) => ({ ...dataset }));
  assert.ok(from <= Math.max(start, 0) && end <= to && to - from < 2 * (end - start) + 100, message);
}

async function checkSeries(page) {
  const points = await page.evaluate(() => {
    const [numbers, starts, durations, busy] = ["number", "start", "duration", "gpu"].map((column) => unpack(data.series[column]));
    const slowness = data.series.unit === "submission" ? busy : durations;
    return [...numbers].map((number, index) => ({ number, start: starts[index], end: starts[index] + durations[index], slowness: slowness[index] }));
  });
  const index = points.length >> 1;
  const pitch = ((await page.locator("#series").boundingBox()).width - 58) / points.length;
  await page.locator("#series").click({ position: { x: 58 + (index + 0.5) * pitch, y: 60 } });
  const number = +(await page.innerText("#series-readout")).match(/\d+/)[0];
  const apart = Math.abs(points.findIndex((point) => point.number === number) - index);
  assert.ok(apart * pitch <= 6, "a click chooses the bar under it");
  await checkShows(page, points.find((point) => point.number === number), "a click shows a bar");
  await page.click("#slowest");
  await checkShows(page, points.reduce((a, b) => (b.slowness > a.slowness ? b : a)), "the button shows the slowest");
}

async function checkOverview(page) {
  const canvas = page.locator("#overview");
  await canvas.scrollIntoViewIfNeeded();
  const box = await canvas.boundingBox();
  const xOf = (share) => box.x + 190 + share * (box.width - 190);
  await page.mouse.move(xOf(0.4), box.y + 40);
  console.log(await page.innerText("#overview-readout"));
  await page.mouse.down();
  await page.mouse.move(xOf(0.6), box.y + 40, { steps: 3 });
  await page.mouse.up();
  const shares = () => page.evaluate(() => [timeline.view.from / timeline.whole, timeline.view.to / timeline.whole]);
  const [from, to] = await shares();
  assert.ok(Math.abs(from - 0.4) < 0.005 && Math.abs(to - 0.6) < 0.005, "dragging chooses a part");
  const frame = await page.locator("#window").boundingBox();
  assert.ok(Math.abs(frame.x - xOf(0.4)) < 5 && Math.abs(frame.x + frame.width - xOf(0.6)) < 5, "the frame is around that part");
  await page.locator("#timeline").hover({ position: { x: xOf(0.5) - box.x, y: 5 } });
  console.log(`in the middle: ${await page.innerText("#detail")}`);
  await canvas.press("ArrowLeft");
  assert.ok((await shares())[0] < from, "the arrow keys move it");
}

async function checkTable(page) {
  const units = { ns: 1, µs: 1e3, ms: 1e6, s: 1e9 };
  const medians = async () => {
    const cells = await page.locator("tbody tr:not(.under) td:nth-child(5)").allInnerTexts();
    return cells.filter((text) => text !== "–").map((text) => parseFloat(text) * units[text.split(" ")[1]]);
  };
  for (const sign of [-1, 1]) {
    await page.locator("th button", { hasText: "median" }).press("Enter");
    const values = await medians();
    assert.deepEqual(values, [...values].sort((a, b) => sign * (a - b)));
    assert.equal(await page.getAttribute("th[aria-sort]", "aria-sort"), sign < 0 ? "descending" : "ascending");
  }
  await page.fill("#filter", "no such pass");
  assert.equal(await page.locator("tbody tr").count(), 0);
  await page.fill("#filter", "");
}

// Prints every view, so that the caller can check its rows.
async function checkViews(page) {
  const buttons = await page.locator("#sections button").all();
  for (const button of buttons) {
    await button.click();
    console.log(await page.innerText("#table"));
    assert.equal(await page.locator("#table img, #table a, #table script").count(), 0, "no text became an element");
  }
  await buttons[0].click();
}

async function checkStutters(page) {
  const [worst] = await page.evaluate(() => data.stutters);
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
    return [...details, `${links.length} links`];
  });
  console.log(lines.join("\n"));
}

/* global data, lanes, links, timeline, describe, formatTime, unpack */
withPage(file, async (page) => {
  const backgrounds = new Set();
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    backgrounds.add(await page.evaluate(() => new Promise(requestAnimationFrame).then(() => getComputedStyle(document.body).backgroundColor)));
    if (screenshots) await page.screenshot({ path: `${screenshots}-${colorScheme}.png`, fullPage: true });
  }
  assert.equal(backgrounds.size, 2);
  console.log(await page.innerText("body"));
  for (const check of [printMarks, checkViews, checkStutters, checkTimeline, checkSeries, checkOverview, checkTable]) await check(page);
  assert.equal(await page.locator("body script, img, iframe, a").count(), 2, "no text became an element");
});
