// What must be in reach and readable in a window of 1280x720.
const assert = require("node:assert/strict");

/* global state, GUTTER */

const isInWindow = (element) => element.getBoundingClientRect().top < innerHeight;

async function tallTimeline(reader, page) {
  assert.ok((await page.locator("#timeline").boundingBox()).height > 720);
  await page.evaluate(() => document.getElementById("timeline-section").scrollIntoView());
  const view = await page.evaluate(() => state.view);
  await page.mouse.move(700, 400);
  await page.mouse.wheel(0, 1200);
  await page.waitForFunction(isInWindow, await page.$("#panel"));
  assert.deepEqual(await page.evaluate(() => state.view), view, "the wheel scrolls the page, and does not zoom");

  await reader.open("#find=needle");
  await page.press("#find", "Enter");
  assert.ok(await reader.showsChosen(), "the page scrolls to the last lane");
  assert.ok(await page.locator("#detail").evaluate(isInWindow));
}

async function longLists(reader, page) {
  await reader.sees("#top-count", "5 of 9");
  await reader.sees("#health summary", "4 more notes");
  await page.click("#health summary");
  await reader.sees("#health", /Note 5 .* ends here\.$/);
  assert.ok(await page.locator("#health").evaluate((health) => health.scrollHeight <= health.clientHeight), "no note is cut");
}

async function laneNames(reader, page) {
  const gutter = await page.evaluate(() => GUTTER);
  const names = (await reader.drawnTexts()).filter(({ canvas, x }) => canvas === "timeline" && x === 0);
  assert.ok(names.some(({ text }) => text === "command buffers") && names.some(({ text }) => text.startsWith("GPU 1")));
  assert.deepEqual(names.filter(({ text, width, isSqueezed }) => isSqueezed || (width > gutter && !text.startsWith("GPU"))), []);
}

async function clippedBars(reader) {
  assert.ok((await reader.drawnTexts()).some(({ canvas, text }) => canvas === "series" && text === "60.0 ms"));
}

async function severalRuns(reader, page) {
  const drawnOn = async (id) => (await reader.drawnTexts()).filter(({ canvas }) => canvas === id).map(({ text }) => text);
  for (const id of ["series", "overview"]) assert.deepEqual((await drawnOn(id)).filter((text) => text.startsWith("run ")), ["run 1", "run 2", "run 3"], id);
  await reader.sees("#busy", "in 3 runs");
  await page.click("#slowest");
  await reader.sees("#stretch-line", /^Step \d+ of run 3 /i);
  assert.deepEqual((await drawnOn("timeline")).filter((text) => text.startsWith("Run ")).map((text) => text.slice(0, 5)), ["Run 3"]);
  await page.reload();
  await reader.sees("#stretch-line", /^Step \d+ of run 3 /i);
}

async function killedRun(reader, page) {
  await page.click("#zoom-all");
  await reader.sees("#overview-section", /The recording of model \(\d+\) is cut off at 259/);
  const marks = (await reader.drawnTexts()).filter(({ text }) => text === "recording cut off");
  assert.deepEqual(marks.map(({ canvas }) => canvas).sort(), ["overview", "ruler"]);
}

async function noSteps(reader) {
  await reader.sees("#verdict", "Steps: none");
  await reader.sees("#series-title", /Time of each submission/i);
  await reader.sees("#busy", "100.0% in the main process");
}

async function noSpans(reader, page) {
  await reader.open("#from=0ms&to=1ms&find=x");
  await page.focus("#timeline");
  await reader.press("ArrowRight", "ArrowDown", "Enter", "m", "0", "/", "Enter");
  await reader.sees("#health", "There are no spans.");
  await reader.sees("#panel", "There are no spans to add up.");
}

async function noBackticks(reader) {
  await reader.sees("#verdict code", "gpuscope show");
  assert.ok(!(await reader.text("main")).includes("`"));
}

module.exports = { tallTimeline, longLists, laneNames, clippedBars, severalRuns, killedRun, noSteps, noSpans, noBackticks };
