// From time to code, on the kept captures with stacks and with shaders.
const assert = require("node:assert/strict");

/* global state, lanes, markAt */

const frameOf = (page, name) => page.locator(".flame .frame", { hasText: name }).first();
const widthOf = async (frame) => (await frame.boundingBox()).width;

// The program's functions `heavy` and `light` each launch work, and keep the GPU waiting.
async function flameGraphs(reader, page) {
  await page.locator("#tabs button", { hasText: "Callers" }).click();
  const shareOf = async (name) => parseFloat((await frameOf(page, name).getAttribute("title")).split(", ").at(-1)) / 100;
  const whole = await widthOf(frameOf(page, "all"));
  for (const name of ["heavy (", "light ("]) assert.ok(Math.abs((await widthOf(frameOf(page, name))) / whole - (await shareOf(name))) < 0.005, name);
  assert.match(await frameOf(page, "heavy (").getAttribute("title"), /^heavy \(callers\.py:15\): 13\.4 ms/);

  await frameOf(page, "light (").click();
  assert.equal(await widthOf(frameOf(page, "light (")), whole, "a chosen frame fills the width");
  await reader.press("ArrowUp", "Home", "Enter");
  assert.ok((await widthOf(frameOf(page, "light ("))) < whole / 2, "the keys lead back");
  const own = await page.locator(".flame .frame").count();
  await page.locator("#panel [aria-pressed]").click();
  assert.ok((await page.locator(".flame .frame").count()) > own, "libraries add frames");

  await page.locator("#tabs button", { hasText: "Idle time" }).click();
  await reader.sees(".flame", "GPU idle: cpu");
  assert.match(await frameOf(page, "heavy (").getAttribute("title"), /^heavy \(callers\.py:13\): 650 ms, 73\.5%/);
  await reader.sees("#panel", /divided as its \d+ samples are/);
}

async function rowCallers(reader, page) {
  await page.locator("#panel button.name").first().click();
  await reader.sees(".details", /Callers .* heavy \(callers\.py:\d+\)/);
  await page.fill("#find", "light (callers.py:21)");
  await reader.sees("#found", "No span, but 231 ms in the tab Idle time");
  await page.fill("#find", "light (callers.py:22)");
  await reader.sees("#found", /^\d+ spans/);
  await page.press("#find", "Enter");
  await reader.sees("#detail", "from light (callers.py:22)");
}

async function rowShader(reader, page) {
  await page.locator("#top button").first().click();
  for (const wanted of [/The compute stage: entry point mix_layers, from blend.comp/, /Workgroup: \d+x\d+x\d+/, /set binding kind declared .* storage buffer/, /Counters .*shader_cores\.occupancy/, /gpuscope show .* --save/]) {
    await reader.sees(".details", wanted);
  }
  await reader.open(await page.evaluate(() => location.hash));
  await reader.sees(".details", "Workgroup");
}

async function gauges(reader, page) {
  await page.click("#zoom-all");
  const drawn = (await reader.drawnTexts()).map(({ text }) => text);
  for (const wanted of ["memory in use", "clock", "0 to 2,100 MHz", "shader cores.occupancy", "0 to 25"]) assert.ok(drawn.includes(wanted), `no ${wanted} in ${drawn}`);
  const lane = await page.evaluate(() => lanes.findIndex(({ title }) => title === "clock"));
  await reader.open(`#span=${lane}.0`);
  assert.match(await page.evaluate(() => markAt(state.chosen).text), /^clock: [\d,]+ MHz$/);
}

module.exports = { flameGraphs, rowCallers, rowShader, gauges };
