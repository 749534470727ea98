// What a person does on a page, and what they see.
const assert = require("node:assert/strict");

/* global data, state, lanes, Axis, WHOLE */

class Reader {
  constructor(page) {
    this.page = page;
    this.url = page.url();
  }

  // Loads the page anew, as a pasted link does.
  async open(hash) {
    await this.page.goto("about:blank");
    await this.page.goto(this.url + hash);
  }

  async text(selector) {
    return (await this.page.locator(selector).first().innerText()).replace(/\s+/g, " ");
  }

  async sees(selector, wanted) {
    const text = await this.text(selector);
    assert.ok(wanted instanceof RegExp ? wanted.test(text) : text.includes(wanted), `no ${wanted} in ${selector}: ${text}`);
  }

  async press(...keys) {
    for (const key of keys) await this.page.keyboard.press(key);
  }

  // The id of the element that has the focus, or of the nearest around it that has one.
  focus() {
    return this.page.evaluate(() => document.activeElement.closest("[id]")?.id);
  }

  async tabTo(id, key = "Tab") {
    for (let presses = 1; presses <= 40; presses++) {
      await this.press(key);
      if ((await this.focus()) === id) return presses;
    }
    assert.fail(`${key} does not reach ${id}`);
  }

  async address() {
    return Object.fromEntries(new URLSearchParams(await this.page.evaluate(() => location.hash.slice(1))));
  }

  // Where a time, in milliseconds as `--from` counts them, is on the overview or the timeline.
  xOf(id, millis) {
    return this.page.evaluate(([id, millis]) => {
      const canvas = document.getElementById(id);
      const axis = new Axis(id === "overview" ? { start: 0, end: WHOLE } : state.view, canvas.clientWidth);
      return axis.xOf(data.scope.firstEvent + millis * 1e6);
    }, [id, millis]);
  }

  async drag(id, fromX, toX, y) {
    await this.page.evaluate((id) => document.getElementById(id).scrollIntoView({ block: "center" }), id);
    const box = await this.page.locator(`#${id}`).boundingBox();
    await this.page.mouse.move(box.x + fromX, box.y + y);
    await this.page.mouse.down();
    await this.page.mouse.move(box.x + toX, box.y + y, { steps: 4 });
    await this.page.mouse.up();
  }

  // Whether the chosen mark's lane is in the window, with nothing over it.
  showsChosen() {
    return this.page.evaluate(() => {
      const { left, top } = document.getElementById("timeline").getBoundingClientRect();
      return document.elementFromPoint(left + 300, top + lanes[state.chosen.lane].top + 8)?.id === "timeline";
    });
  }

  // Every text that the page draws on its canvases when it paints them again.
  drawnTexts() {
    return this.page.evaluate(() => {
      const [drawn, { fillText }] = [[], CanvasRenderingContext2D.prototype];
      CanvasRenderingContext2D.prototype.fillText = function (text, x, y, squeezedTo) {
        drawn.push({ canvas: this.canvas.id, text, x, width: this.measureText(text).width, isSqueezed: squeezedTo !== undefined });
      };
      dispatchEvent(new Event("resize"));
      CanvasRenderingContext2D.prototype.fillText = fillText;
      return drawn;
    });
  }
}

module.exports = { Reader };
