// Headless Chromium, offline, for a page from `gpuscope view`.
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

// Gives `use` the loaded page and the moment at which loading began. Fails on any message, error, dialog or request.
async function withPage(file, use) {
  const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium || command -v google-chrome").toString().trim();
  // Chromium refuses to start its sandbox as root.
  const browser = await chromium.launch({ executablePath, chromiumSandbox: process.getuid() !== 0 });
  try {
    const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, offline: true });
    // Sized for hangs only.
    context.setDefaultTimeout(120_000);
    const [page, url, problems] = [await context.newPage(), pathToFileURL(file).href, []];
    page.on("console", (message) => problems.push(message.text()));
    page.on("pageerror", (error) => problems.push(error.stack));
    page.on("dialog", (dialog) => problems.push(dialog.message()) && dialog.dismiss());
    page.on("request", (request) => request.url() === url || problems.push(`a request for ${request.url()}`));
    const began = performance.now();
    await page.goto(url);
    assert.deepEqual(problems, []);
    await use(page, began);
    assert.deepEqual(problems, []);
  } finally {
    await browser.close();
  }
}

module.exports = { withPage };
