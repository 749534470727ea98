// The page without a pointer.
const assert = require("node:assert/strict");

/* global state, lanes, markAt, stepTimes */

// On the page of `stretch.cjs`: from the stutter to its cause, and on to three other steps' table.
async function keyboardAlone(reader) {
  await reader.tabTo("stutters");
  await reader.press("Enter");
  assert.equal(await reader.focus(), "timeline");
  await reader.sees("#detail", /^step 12 · 60\.0 ms/);
  await reader.press("ArrowDown");
  await reader.sees("#detail", /^compile · compilation · pipeline late shader/);
  await reader.press("m");
  await reader.sees("#stretch-line", /^Stretch: 50\.0 ms.* Compilation is the limit/);

  await reader.tabTo("series", "Shift+Tab");
  await reader.press("Home", "Shift+ArrowRight", "Shift+ArrowRight", "Enter");
  await reader.sees("#figures", "It holds 3 steps");
  await reader.tabTo("panel");
  await reader.press("Tab", "ArrowDown", "ArrowUp", "Enter");
  await reader.sees("#panel [aria-expanded=true]", "matmul");
  await reader.press("Tab", "Enter");
  await reader.sees("#detail", /^matmul · .* 3\.00 ms/);
  await reader.press("/", "t", "e", "r", "Enter");
  await reader.sees("#detail", /^terrain/);
}

// The rest are on a page with over 100 stutters, 40 idle threads and a device that works only at the end.
async function stutterList(reader) {
  await reader.sees("#stutters-count", "The worst 100.");
  await reader.tabTo("stutters");
  assert.equal(await reader.tabTo("overview"), 1, "the list is one stop");
  await reader.press("Shift+Tab", "ArrowDown", "ArrowDown");
  const third = (await reader.text("#stutters li:nth-child(3) strong")).trim();
  await reader.press("Enter");
  assert.equal(await reader.focus(), "timeline");
  await reader.sees("#detail", `${third} · `);
}

async function downFromAStep(reader, page) {
  await reader.open("#step=100&view=480ms..520ms");
  await page.focus("#timeline");
  await reader.press("ArrowRight");
  const { start, end, text } = await page.evaluate(() => ({ ...markAt(state.chosen), ...stepTimes(markAt(state.chosen).step) }));
  const visited = new Set();
  for (const key of [...Array(8).fill("ArrowDown"), ...Array(8).fill("ArrowUp")]) {
    await reader.press(key);
    const mark = await page.evaluate(() => ({ ...markAt(state.chosen), title: lanes[state.chosen.lane].title }));
    assert.ok(mark.start < end && mark.end > start, `${mark.text} is outside ${text}`);
    assert.ok(await reader.showsChosen(), `${mark.title} is not in the window`);
    visited.add(mark.title);
  }
  assert.ok(visited.has("passes"), [...visited].join());
  await reader.sees("#detail", `${text} · `);
}

module.exports = { keyboardAlone, stutterList, downFromAStep };
