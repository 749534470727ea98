// Goes to a page's slowest step and points at its work, then looks at another part through the overview.
// usage: node slowest.cjs PAGE.html     Prints what it saw as JSON. With SCREENSHOTS set, pictures are left in that folder.
const { basename, join } = require("node:path");
const { withPage } = require("./browser.cjs");

/* global GUTTER, lanes, spans, spansIn, state, steps */
const file = process.argv[2];

withPage(file, async (page, began) => {
  const shoot = async (name) => {
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${basename(file, ".html")}-${name}.png`) });
  };
  await page.click("#slowest");
  await page.evaluate(() => new Promise((painted) => requestAnimationFrame(() => setTimeout(painted))));
  const seen = { usable_ms: performance.now() - began, step: await page.innerText("#series-readout") };

  const canvas = page.locator("#timeline");
  const { width } = await canvas.boundingBox();
  const middleOfPasses = await page.evaluate((width) => ({ x: (GUTTER + width) / 2, y: lanes.find(({ title }) => title === "passes").top + 5 }), width);
  await canvas.hover({ position: middleOfPasses });
  seen.span = await page.innerText("#detail");
  seen.difference = (await page.innerText("#panel table")).replace(/\s+/g, " ");
  seen.advice = await page.textContent("#part");
  seen.notice = (await page.isVisible("#trimmed")) ? await page.innerText("#trimmed") : null;
  seen.spans_by_step = await page.evaluate(() => {
    const counts = {};
    for (const span of spansIn(state.view)) {
      const step = steps.number[spans.step[span]];
      counts[step] = (counts[step] ?? 0) + 1;
    }
    return counts;
  });
  await shoot("slowest");

  const quarter = await page.evaluate((width) => ({ x: GUTTER + (width - GUTTER) / 4, y: 40 }), width);
  await page.locator("#overview").click({ position: quarter });
  const overview = await page.innerText("#overview-readout");
  await canvas.hover({ position: middleOfPasses });
  const [command = null] = await page.locator("#part code").allInnerTexts();
  seen.at_a_quarter = { overview, span: await page.innerText("#detail"), command };
  await shoot("quarter");
  console.log(JSON.stringify(seen));
});
