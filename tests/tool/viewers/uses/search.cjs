// The search box, on the page of `stretch.cjs`.
const assert = require("node:assert/strict");

/* global state, lanes, Axis */

// How opaque the middle of the first mark in view is, in the lane with this title.
function opacityOf(title) {
  const [canvas, lane] = [document.getElementById("timeline"), lanes.find((lane) => lane.title === title)];
  const index = lane.starts.findIndex((start) => start > state.view.start);
  const x = new Axis(state.view, canvas.clientWidth).xOf(lane.starts[index] + 0.4 * (lane.ends[index] - lane.starts[index]));
  const copy = new OffscreenCanvas(1, 1).getContext("2d");
  copy.drawImage(canvas, -Math.round(x), -lane.top - 16);
  return copy.getImageData(0, 0, 1, 1).data[3] / 255;
}

async function searching(reader, page) {
  for (const [text, count] of [["MATMUL", "40 spans"], ["model/show", "40 spans (20 draw, 20 render)"], ["40x2x1", "20 spans"], ["late shader", "1 span"], ["4.00 MB at 4.00 GB/s", "1 span"], ["ok", "No span matches"]]) {
    await page.fill("#find", text);
    assert.equal(await reader.text("#found"), count, text);
  }
  await page.fill("#find", "terrain");
  const [found, other] = [await page.evaluate(opacityOf, "draws"), await page.evaluate(opacityOf, "passes")];
  assert.ok(found === 1 && other > 0 && other < 0.5, `what is found stands out: ${found} against ${other}`);
  assert.ok((await reader.drawnTexts()).some(({ canvas, text }) => canvas === "overview" && text === "Found"));

  await reader.open("#find=terrain&view=0ms..30ms");
  await page.focus("#find");
  for (const [key, place, step] of [["Enter", 1, 0], ["Enter", 2, 1], ["Shift+Enter", 1, 0], ["Shift+Enter", 20, 19]]) {
    await reader.press(key);
    await reader.sees("#found", `${place} of 20 spans`);
    await reader.sees("#detail", new RegExp(`^terrain · draw .* step ${step}$`));
    assert.ok(await reader.showsChosen());
  }
  await page.fill("#find", "8x1");
  await reader.sees("#panel", /1 of 2 rows.* matmul .* 8x1x1 20/);
}

async function emptyTables(reader) {
  await reader.open("#find=nothing");
  await reader.sees("#panel", "No work matches “nothing”.");
  for (const [tab, message] of [["work", "There is no work in this stretch."], ["labels", "There is no label in this stretch."]]) {
    await reader.open(`#from=130ms&to=150ms&tab=${tab}`);
    await reader.sees("#panel", message);
  }
}

// On a page where each of a kernel's five runs has a scope of the same name.
async function searchingAmongScopes(reader) {
  await reader.open("#find=norm");
  assert.equal(await reader.text("#found"), "5 spans");
}

module.exports = { searching, searchingAmongScopes, emptyTables };
