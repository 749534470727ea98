// A headless browser with a window of 1280x720, for a page in a file. TEST_BROWSER=firefox chooses that over Chromium.
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { pathToFileURL } = require("node:url");
const playwright = require("playwright-core");

const isFirefox = process.env.TEST_BROWSER === "firefox";

function launch() {
  const found = (...names) => execSync(names.map((name) => `command -v ${name}`).join(" || ")).toString().trim();
  // Playwright's usual driver needs a Firefox with its own patches. This one speaks WebDriver BiDi to the system's.
  if (isFirefox) return playwright._bidiFirefox.launch({ executablePath: process.env.FIREFOX ?? found("firefox-esr", "firefox") });
  // Chromium refuses to start its sandbox as root.
  const executablePath = process.env.CHROMIUM ?? found("chromium", "google-chrome");
  return playwright.chromium.launch({ executablePath, chromiumSandbox: process.getuid() !== 0 });
}

// Gives `use` the loaded page and the moment at which loading began. Fails on any message, error, dialog or request.
async function withPage(file, use) {
  const browser = await launch();
  try {
    const context = await browser.newContext({ viewport: { width: 1280, height: 720 }, ...(isFirefox ? {} : { offline: true }) });
    // Sized for hangs only.
    context.setDefaultTimeout(120_000);
    const [page, url, problems] = [await context.newPage(), pathToFileURL(file).href, []];
    page.on("console", (message) => problems.push(message.text()));
    page.on("pageerror", (error) => problems.push(error.stack));
    page.on("dialog", (dialog) => problems.push(dialog.message()) && dialog.dismiss());
    page.on("request", (request) => request.url().split("#")[0] === url || request.url() === "data:," || problems.push(`a request for ${request.url()}`));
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
