// Uses a page from `gpuscope view` in headless Chromium, as a person would, and fails on anything wrong.
// usage: node page.cjs PAGE.html [SCREENSHOT_PREFIX]     Prints the page's text.
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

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
    return lanes.find(({ marks }) => marks.some((mark) => Math.abs((mark.start + mark.end) / 2 - middle) < 0.2 * (mark.end - mark.start) + 1 && holds(mark))).top + 5;
  }, longest);
  await canvas.press("Escape");
  await canvas.click({ position: { x: 190 + (box.width - 190) / 2, y } });
  await page.mouse.move(0, 0);
  assert.equal(await page.innerText("#detail"), longest, "a click chooses the span under it");
}

async function checkSeries(page) {
  const points = await page.evaluate(() => data.series.points);
  const slowness = (point) => Math.max(point.gpu, point.interval ?? 0);
  const shows = async (point) => {
    const { from, to } = await page.locator("#timeline").evaluate(({ dataset }) => ({ ...dataset }));
    const beyond = (await page.innerText("#detail")).includes("beyond the timeline");
    assert.ok(beyond || (from <= point.start && point.end <= to && to - from < 2 * (point.end - point.start) + 100));
  };
  const index = points.length >> 1;
  const { width } = await page.locator("#series").boundingBox();
  await page.locator("#series").click({ position: { x: 58 + ((index + 0.5) * (width - 58)) / points.length, y: 60 } });
  const number = +(await page.innerText("#series-readout")).match(/\d+/)[0];
  assert.ok(Math.abs(points.findIndex((point) => point.number === number) - index) <= 3, "a click chooses the bar under it");
  await shows(points.find((point) => point.number === number));
  await page.click("#slowest");
  await shows(points.reduce((a, b) => (slowness(b) > slowness(a) ? b : a)));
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
  const { from, to } = await page.locator("#timeline").evaluate(({ dataset }) => ({ ...dataset }));
  const beyond = (await page.innerText("#detail")).includes("beyond the timeline");
  assert.ok(beyond || (from <= worst.start && worst.end <= to && to - from < 2 * (worst.end - worst.start)), "a click shows a stutter");
}

async function printMarks(page) {
  const lines = await page.evaluate(() => {
    const details = lanes.map(({ title, marks }) => {
      describe(marks.reduce((a, b) => (b.end - b.start > a.end - a.start ? b : a)));
      return `longest in ${title}: ${document.getElementById("detail").textContent}`;
    });
    describe(null);
    return [...details, `${links.length} links`];
  });
  console.log(lines.join("\n"));
}

/* global data, lanes, links, describe, formatTime */
async function main() {
  const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium || command -v google-chrome").toString().trim();
  // Chromium refuses to start its sandbox as root.
  const browser = await chromium.launch({ executablePath, chromiumSandbox: process.getuid() !== 0 });
  try {
    const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, offline: true });
    const [page, url, problems] = [await context.newPage(), pathToFileURL(file).href, []];
    page.on("console", (message) => problems.push(message.text()));
    page.on("pageerror", (error) => problems.push(error.stack));
    page.on("dialog", (dialog) => problems.push(dialog.message()) && dialog.dismiss());
    page.on("request", (request) => request.url() === url || problems.push(`a request for ${request.url()}`));
    await page.goto(url);
    const backgrounds = new Set();
    for (const colorScheme of ["dark", "light"]) {
      await page.emulateMedia({ colorScheme });
      backgrounds.add(await page.evaluate(() => new Promise(requestAnimationFrame).then(() => getComputedStyle(document.body).backgroundColor)));
      if (screenshots) await page.screenshot({ path: `${screenshots}-${colorScheme}.png`, fullPage: true });
    }
    assert.deepEqual(problems, []);
    assert.equal(backgrounds.size, 2);
    console.log(await page.innerText("body"));
    for (const check of [printMarks, checkViews, checkStutters, checkTimeline, checkSeries, checkTable]) await check(page);
    assert.equal(await page.locator("body script, img, iframe, a").count(), 2, "no text became an element");
    assert.deepEqual(problems, []);
  } finally {
    await browser.close();
  }
}

main();
