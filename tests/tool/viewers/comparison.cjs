// usage: node comparison.cjs PAGE.html     Prints what the page of a comparison shows, as JSON.
const assert = require("node:assert/strict");
const { withPage } = require("./browser.cjs");

withPage(process.argv[2], async (page) => {
  assert.equal(await page.locator("script, img, a, iframe").count(), 0, "it has no script, and no text became an element");
  const shown = await page.evaluate(() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const box = (parent, selector) => parent.querySelector(selector).getBoundingClientRect();
    return {
      answer: document.getElementById("outcome").innerText,
      runs: all("#times g > g").map((run) => ({ title: run.querySelector("title").textContent, height: box(run, ".bars").height })),
      changes: all("#changes g").map((change) => ({
        name: change.querySelector("title").textContent,
        text: change.lastElementChild.textContent,
        is_past_threshold: box(change, ".interval").left > box(document, ".threshold").right,
      })),
    };
  });
  console.log(JSON.stringify(shown));
});
