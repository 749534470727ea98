// Times how long a page takes to answer a new stretch and a search, until the frame after it has been drawn.
// usage: node answers.cjs PAGE.html SEARCH...     Prints the milliseconds of each as JSON.
const { withPage } = require("./browser.cjs");

/* global data, change, stretchChoice */
const [file, ...searches] = process.argv.slice(2);

// Runs in the page. Each stretch is nearly the whole run, which is the most work.
async function timeAnswers(searches) {
  const drawn = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const timed = async (act) => {
    await drawn();
    const began = performance.now();
    act();
    await drawn();
    return performance.now() - began;
  };
  const times = { stretch_ms: [], search_ms: [], found: [] };
  for (const tab of ["work", "labels"]) {
    change({ tab });
    for (let round = 1; round <= 5; round++) {
      times.stretch_ms.push(await timed(() => change(stretchChoice({ start: round, end: data.scope.length - round }))));
    }
  }
  change({ ...stretchChoice(null), tab: "work" });
  document.getElementById("zoom-all").click();
  const box = document.getElementById("find");
  for (const text of searches) {
    box.value = text;
    times.search_ms.push(await timed(() => box.dispatchEvent(new Event("input"))));
    times.found.push(document.getElementById("found").textContent);
  }
  return times;
}

withPage(file, async (page, began) => {
  await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => setTimeout(done))));
  const load_ms = performance.now() - began;
  await page.evaluate(() => document.getElementById("overview-section").scrollIntoView());
  console.log(JSON.stringify({ load_ms, ...(await page.evaluate(timeAnswers, searches)) }));
});
