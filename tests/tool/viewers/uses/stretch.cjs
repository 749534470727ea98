// Choosing a stretch. The page has steps of 10 ms with 6 ms of work; step 12 first compiles for 50 ms.
const assert = require("node:assert/strict");

/* global state */

const near = (text, millis) => assert.ok(Math.abs(parseFloat(text) - millis) < 0.6, `${text} for ${millis} ms`);

async function dragging(reader, page) {
  await reader.drag("overview", await reader.xOf("overview", 18), await reader.xOf("overview", 58), 40);
  const { from, to } = await reader.address();
  near(from, 18);
  near(to, 58);
  await reader.sees("#stretch-line", /^Stretch: (39\.|40\.).* ms, from .* The CPU is the limit: the GPU is busy (59|60)\.\d% of the time/);
  await reader.sees("#panel", "matmul compute 2 sizes 8 1.00 ms 3.00 ms 3.00 ms 16.0 ms 66.7%");
  await reader.sees("#figures", `gpuscope report`);

  await reader.open("#view=100ms..200ms");
  await reader.drag("timeline", await reader.xOf("timeline", 165), await reader.xOf("timeline", 125), 30);
  await reader.sees("#stretch-line", "Compilation is the limit: the GPU is busy 0.0% of the time");
  await reader.sees("#figures", /idle: compilation (39|40)\.\d ms \(100\.0%\)/);
  assert.equal((await reader.address()).view, "100ms..200ms", "a drag on the timeline leaves the view alone");
  await page.click("#stretch-clear");
  await reader.sees("#panel", "matmul compute 2 sizes 40");
}

async function choosingSteps(reader, page) {
  const pitch = ((await page.locator("#series").boundingBox()).width - 58) / 19;
  await reader.drag("series", 58 + 2.5 * pitch, 58 + 5.5 * pitch, 60);
  await reader.sees("#figures", /^40\.0 ms.* It holds 4 steps, median 10\.0 ms/);
  await reader.sees("#panel", "matmul compute 2 sizes 8");
}

async function stepTab(reader, page) {
  await page.click("#slowest");
  await reader.sees("#tabs [aria-selected=true]", "This step");
  await reader.sees("#panel", /It took 60\.0 ms.* A usual step takes 10\.0 ms/);
  await reader.sees("#panel table", /usual compilation host calls 50\.0 ms 0 ns 0 ns to 0 ns 1 0 compilation GPU idle 50\.0 ms 0 ns/);
  await reader.sees("#panel", /in order .* matmul 40x2x1 model\/layer \S+ .s 3\.00 ms matmul 8x1x1 .* 64x48 model\/show \S+ ms 2\.00 ms$/);
  await page.locator("#panel button.name").nth(1).click();
  await reader.sees("#detail", /^matmul · compute · in model\/layer · size 8x1x1 .* step 12/);

  await reader.open("#step=7&tab=step");
  await reader.sees("#panel", "No work, host call or cause of idle time stands out");
}

async function address(reader, page) {
  const view = async () => [await reader.text("#stretch-line"), await page.inputValue("#find"), await reader.text("#tabs [aria-selected=true]"), await reader.text("#detail"), await reader.text("#range")];
  const back = () => page.evaluate(() => new Promise((done) => (addEventListener("popstate", () => done(null), { once: true }), history.back())));
  await reader.open("#from=30ms&to=0.06s&find=8x1");
  const pasted = await view();
  assert.match(pasted[0], /^Stretch: 30\.0 ms, from 30\.0 ms to 60\.0 ms/);
  await reader.sees("#found", "20 spans, 3 in the stretch");

  await page.press("#find", "Enter");
  const withSpan = await view();
  await page.locator("#tabs button", { hasText: "Host calls" }).press("Enter");
  const withTab = await view();
  assert.deepEqual([withTab[2], withTab[3].split(" · ")[3]], ["Host calls", "size 8x1x1"]);
  const link = await page.evaluate(() => location.hash);
  await back();
  assert.deepEqual(await view(), withSpan, "Back undoes the last step");
  await back();
  assert.deepEqual(await view(), pasted);
  await reader.open(link);
  assert.deepEqual(await view(), withTab, "a pasted link returns to the view");
  assert.ok(await reader.showsChosen());
  await page.reload();
  assert.deepEqual(await view(), withTab, "so does a reload");
}

async function badAddress(reader, page) {
  await reader.open("#from=soon&span=900.5&tab=nothing&step=77&view=%zz");
  await reader.sees("#unread", "cannot use from=soon or step=77 or view=%zz");
  await reader.sees("#panel", "matmul compute 2 sizes 40");
  await page.fill("#from", "5 parsecs");
  await page.press("#from", "Enter");
  await reader.sees("#stretch-error", "a number and a unit");
  await page.fill("#from", "0.2s");
  await page.press("#from", "Enter");
  await reader.sees("#panel", "matmul compute 2 sizes 10");
}

async function jumps(reader, page) {
  for (const jump of [() => page.click("#overview", { position: { x: 400, y: 40 } }), () => reader.drag("overview", 300, 500, 40)]) {
    await reader.open("#find=terrain");
    await page.press("#find", "Enter");
    await reader.sees("#detail", /^terrain/);
    await jump();
    assert.equal(await page.evaluate(() => state.chosen), null);
  }
  await page.press("#find", "Enter");
  await page.click("#stutters button");
  await reader.sees("#detail", /^step 12 /);
}

async function ownFilters(reader) {
  await reader.sees("#verdict", /This page was made with --name=matmul --steps 1\.\.15 --from 20ms, and has 26 of the capture's 122 spans/);
}

module.exports = { dragging, choosingSteps, stepTab, address, badAddress, jumps, ownFilters };
